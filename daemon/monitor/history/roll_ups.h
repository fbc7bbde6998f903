#pragma once

#include <map>
#include <set>
#include <vector>

#include "daemon/monitor/history/database.h"
#include "daemon/monitor/history/packing.h"
#include "daemon/monitor/recording/time_span.h"

namespace fieldtap::monitor::inline history {

inline constexpr Duration kHour = std::chrono::hours{1};
inline constexpr Duration kDay = std::chrono::days{1};

Time floor_to(Time time, Duration step);

// What a minute holds never changes, and an id is never used twice.
struct StoredMinute {
  std::int64_t id = 0;
  Time end;
  std::int64_t age = 0;
  PackedReport report;
};

// The merge of a bus's minutes that end within one hour or day of UTC, and whose ids run from
// `first_id` to `last_id`. Those that come later are added in time.
struct RollUp {
  std::int64_t id = 0;  // 0 until it is stored
  Time period;
  Duration length{};
  TimeSpan span{Time::max(), Time::min()};
  std::int64_t first_id = 0;
  std::int64_t last_id = 0;
  std::int64_t minutes = 0;
  std::int64_t unreadable = 0;  // of those
  std::int64_t age = 0;         // this and the report come with load()
  PackedReport report;
};

// Adds minutes of one hour to that hour and its day, and packs those of version 1.
struct Fold {
  // The slow part, for which the history need not be locked.
  void work();

  std::string bus;
  std::vector<StoredMinute> minutes;  // after work(), those that were packed anew
  std::int64_t last_id = 0;
  std::vector<RollUp> targets;      // the day before the hour
  std::vector<std::int64_t> spent;  // the roll-ups that these replace
};

// The hours and days of a history. It is not thread-safe, and throws DatabaseError.
class RollUps {
 public:
  explicit RollUps(Database& database) : database_(database) {}

  // All that the file holds now is due, the last hour too.
  void start();
  void note_minute(const std::string& bus, Time end);
  bool is_due() const { return !due_.empty(); }
  // No other fold may come between these two.
  std::optional<Fold> next_fold();
  void save(const Fold& fold);

  // Those whose periods overlap `span`, in time order and each day before its hours.
  std::vector<RollUp> list(const std::string& bus, const TimeSpan& span);
  // As it is now. Empty if it has been removed.
  std::optional<RollUp> load(std::int64_t id);
  // The start of the earliest minute that is left of it, if any of them is gone.
  std::optional<Time> whole_from(const std::string& bus, const RollUp& hour);

 private:
  std::vector<std::int64_t> next_run(const std::string& bus);

  Database& database_;
  std::int64_t found_id_ = 0;  // the last minute of earlier runs
  std::set<std::string> due_;
  std::map<std::string, Time> open_hours_;
  std::map<std::string, std::int64_t> folded_ids_;
};

// Takes a query of kMinuteColumns.
inline constexpr std::string_view kMinuteColumns =
    "id, end_ns, age, report, (SELECT detail FROM details WHERE details.id = minutes.id)";
std::vector<StoredMinute> read_minutes(Database::Rows rows);
void store_detail(Database& database, std::int64_t minute, const PackedReport& report);

}  // namespace fieldtap::monitor::inline history
