#pragma once

#include <map>
#include <span>
#include <variant>
#include <vector>

#include "daemon/base/descriptor.h"
#include "daemon/base/log.h"
#include "daemon/monitor/history/pruner.h"
#include "daemon/monitor/history/roll_ups.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::monitor::inline history {

// An event, or one minute of a bus with its histograms and without its events.
using HistoryItem = std::variant<v1::BusEvent, v1::Bus>;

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
  std::string bytes;  // a v1::Event or a v1::Bus; neither, if the row is damaged
};

// How far back a bus's rows go.
struct Reach {
  std::optional<Time> minutes;
  std::optional<Time> hours;  // or minutes, if those go further
};

// The history's tables. It is not thread-safe, and throws DatabaseError.
class HistoryStore {
 public:
  // Throws UserError for a file that is in use, or is not a history that this version reads.
  explicit HistoryStore(const HistoryConfig& config);

  // For a store in memory: it is to hold new rows until a store on that file can take_over().
  void stand_in_for(const std::string& path);
  // Returns how many rows the stand-in had no room for.
  std::int64_t take_over(HistoryStore& stand_in);

  // Stores all or nothing.
  void store(std::span<const HistoryItem> items);
  // Removes a little of what is past the retention or the budget. Says whether there may be more.
  bool prune() { return pruner_.step(age(), roll_ups_.is_due()); }
  // Makes what was stored proof against a power cut.
  void sync() { database_.run("PRAGMA wal_checkpoint(PASSIVE)"); }
  RollUps& roll_ups() { return roll_ups_; }
  std::uint64_t bytes() { return pruner_.file_bytes(); }
  std::map<std::string, Reach> reaches();

  // Small things that must outlast a restart. They are never pruned.
  std::optional<std::string> note(std::string_view key);
  // Those whose keys start so.
  std::map<std::string, std::string> notes(std::string_view prefix);
  void put_note(std::string_view key, std::string_view value);
  void erase_note(std::string_view key);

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

  // A place among a bus's minutes, which stand in the order of their ends and then their ids.
  struct Place {
    Time end;
    std::int64_t id = INT64_MAX;
  };
  // Those after `place` that end by `until`, start before `before`, and are not in `held`.
  std::vector<StoredMinute> minutes(const std::string& bus, Place place, Time until, Time before,
                                    const RollUp* held, std::size_t limit);
  std::int64_t count_minutes(const std::string& bus, const TimeSpan& span);
  // Also of those that are left only in their hour.
  std::optional<Time> last_minute_end(const std::string& bus);
  std::int64_t last_minute_id();
  // Minutes up to this id have lost their detail.
  std::int64_t thinned_id() { return database_.integer("SELECT thinned_id FROM sizes"); }

  // The first call makes it, and from then on rows that expire unsent are counted.
  Outbox outbox();
  // One of another store is ignored.
  void save(const Outbox& outbox);
  // Those with `after` < id <= `through`.
  std::int64_t count_rows(HistoryTable table, std::int64_t after, std::int64_t through);
  // Of all buses, by rising id.
  std::vector<OutboxRow> rows_after(HistoryTable table, std::int64_t id, std::size_t limit);

 private:
  void note_run();
  void insert(const v1::BusEvent& event);
  void insert(const v1::Bus& minute, std::int64_t id = 0);
  std::int64_t age() const;

  base::Descriptor lock_;
  Database database_;
  RollUps roll_ups_{database_};
  Pruner pruner_;
  std::int64_t age_at_start_ = 0;
  std::int64_t origin_ = 0;
  bool run_noted_ = false;
  base::SteadyTime started_ = base::steady_now();
};

}  // namespace fieldtap::monitor::inline history
