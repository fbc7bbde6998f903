#pragma once

#include <map>
#include <span>
#include <variant>
#include <vector>

#include "daemon/base/descriptor.h"
#include "daemon/base/log.h"
#include "daemon/monitor/config/config.h"
#include "daemon/monitor/history/database.h"
#include "daemon/monitor/recording/time_span.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::monitor::inline history {

// An event, or one minute of a bus with its histograms and without its events.
using HistoryItem = std::variant<v1::BusEvent, v1::Bus>;

// Rows never change, and an id is never used twice.
struct StoredMinute {
  std::int64_t id = 0;
  std::int64_t end_ns = 0;
  v1::Bus bus;
};

enum class HistoryTable : std::uint8_t { kEvents, kMinutes };

// How far the rows have been handed on to the fleet.
struct Outbox {
  struct Progress {
    std::int64_t sent = 0;      // the last row's id
    std::uint64_t skipped = 0;  // rows that could not be sent
    std::uint64_t expired = 0;  // rows that were removed before their turn; the store counts these
  };

  std::uint64_t id = 0;  // random
  std::string stream;    // the one that has the rows
  Progress events;
  Progress minutes;
};

struct OutboxRow {
  std::int64_t id = 0;
  // Random for the run that stored the row. A power cut or a backup can take a file back to ids
  // that were already sent, so an id names a row only together with this.
  std::uint64_t origin = 0;
  std::string bus;
  std::string bytes;  // a v1::Event or a v1::Bus
};

// The history's tables. It is not thread-safe, and throws DatabaseError.
class HistoryStore {
 public:
  // Throws UserError for a file that is in use, or is not a history that this version reads.
  explicit HistoryStore(const HistoryConfig& config);

  // Stores all or nothing, and removes what is past the retention or the budget.
  void store(std::span<const HistoryItem> items);

  // The last event sequence of every bus that was ever stored.
  std::map<std::string, std::uint64_t> sequences();
  std::uint64_t last_event_id();
  // Events up to this id have been removed.
  std::uint64_t removed_event_id();

  // The first events with `after` < id < `before`.
  std::vector<v1::BusEvent> events_between(std::uint64_t after, std::uint64_t before,
                                           std::size_t limit);
  // The last events with id < `before`, latest first. An empty `bus` matches all.
  std::vector<v1::BusEvent> latest_events(const std::string& bus, const TimeSpan& span,
                                          std::uint64_t before, std::size_t limit);

  // Those that overlap `span`, in time order, from after the row `last` if there is one.
  std::vector<StoredMinute> minutes(const std::string& bus, const TimeSpan& span,
                                    const StoredMinute* last, std::size_t limit);
  std::int64_t count_minutes(const std::string& bus, const TimeSpan& span);
  std::optional<Time> last_minute_end(const std::string& bus);
  std::int64_t last_minute_id();

  // The first call makes it, and from then on rows that expire unsent are counted.
  Outbox outbox();
  void save(const Outbox& outbox);
  // Of all buses, by rising id.
  std::vector<OutboxRow> rows_after(HistoryTable table, std::int64_t id, std::size_t limit);

 private:
  void insert(const v1::BusEvent& event);
  void insert(const v1::Bus& minute);
  void prune();
  int remove_through(std::int64_t age);
  int remove_rows(std::string_view table, std::int64_t last_id, std::int64_t& removed);
  std::int64_t age() const;

  HistoryConfig config_;
  base::Descriptor lock_;
  Database database_;
  std::int64_t age_at_start_ = 0;
  bool run_noted_ = false;
  // By this run.
  std::int64_t removed_events_ = 0;
  std::int64_t removed_minutes_ = 0;
  base::SteadyTime started_ = base::steady_now();
};

}  // namespace fieldtap::monitor::inline history
