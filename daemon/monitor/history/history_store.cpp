#include "daemon/monitor/history/history_store.h"

#include <cerrno>
#include <filesystem>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::int64_t kHistoryVersion = 1;
constexpr std::int64_t kApplicationId = 0x46746170;  // "Ftap"
constexpr std::uint64_t kMemoryHistoryBytes = 8 * kMegabyte;
constexpr std::int64_t kRowsPerRemoval = 256;

// `age` is how long daemons had run on this file when the row was stored, in nanoseconds. Retention
// goes by it, so that a wrong wall clock cannot empty the history.
constexpr const char* kSchema = R"(
  BEGIN;
  CREATE TABLE buses (name TEXT PRIMARY KEY, sequence INTEGER NOT NULL);
  CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, age INTEGER NOT NULL,
    bus TEXT NOT NULL, time_ns INTEGER NOT NULL, event BLOB NOT NULL);
  CREATE INDEX events_by_time ON events (bus, time_ns);
  CREATE TABLE minutes (id INTEGER PRIMARY KEY AUTOINCREMENT, age INTEGER NOT NULL,
    bus TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, report BLOB NOT NULL);
  CREATE INDEX minutes_by_time ON minutes (bus, end_ns, id, start_ns);
  CREATE TABLE removed (event_id INTEGER NOT NULL);
  INSERT INTO removed VALUES (0);
  PRAGMA application_id = 0x46746170;
  PRAGMA user_version = 1;
  COMMIT;
)";

// A run's rows are those after the two ids that it found. The outbox has one row, or none.
constexpr const char* kOutboxSchema = R"(
  CREATE TABLE IF NOT EXISTS runs (origin INTEGER NOT NULL, events_before INTEGER NOT NULL,
    minutes_before INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS outbox (id INTEGER NOT NULL, stream BLOB NOT NULL,
    events_sent INTEGER NOT NULL, events_skipped INTEGER NOT NULL, events_expired INTEGER NOT NULL,
    minutes_sent INTEGER NOT NULL, minutes_skipped INTEGER NOT NULL,
    minutes_expired INTEGER NOT NULL);
)";

std::int64_t nanoseconds(Time time) { return time.time_since_epoch().count(); }
std::int64_t as_integer(std::uint64_t value) { return static_cast<std::int64_t>(value); }

base::Descriptor lock_history(const std::string& path) {
  if (path.empty()) return base::Descriptor();
  std::error_code ignored;
  std::filesystem::create_directories(std::filesystem::path(path).parent_path(), ignored);
  base::Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0640));
  if (const int error = errno; !file) {
    if (error == ENOSPC || error == EDQUOT || error == EIO)
      throw DatabaseError(base::describe_errno(error), true);
    throw UserError(fmt::format("{}: {}; keep the history where this user may write", path,
                                base::describe_errno(error)));
  }
  if (flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw UserError(path +
                    ": another fieldtap is using it; stop that, or give this one its own folder");
  }
  return file;
}

// A row that cannot be parsed is left out, and so counts as missed.
std::vector<v1::BusEvent> read_events(Database::Rows rows) {
  std::vector<v1::BusEvent> events;
  while (rows.next()) {
    v1::BusEvent event;
    event.set_id(rows.integer(0));
    event.set_bus(rows.bytes(1));
    if (event.mutable_event()->ParseFromString(rows.bytes(2))) events.push_back(std::move(event));
  }
  return events;
}

std::vector<StoredMinute> read_minutes(Database::Rows rows) {
  std::vector<StoredMinute> minutes;
  while (rows.next()) {
    StoredMinute& minute = minutes.emplace_back(StoredMinute{rows.integer(0), rows.integer(1)});
    if (!minute.bus.ParseFromString(rows.bytes(2))) {
      throw DatabaseError(fmt::format("row {} of the minutes is damaged", minute.id), false);
    }
  }
  return minutes;
}

}  // namespace

HistoryStore::HistoryStore(const HistoryConfig& config)
    : config_(config), lock_(lock_history(config.file)), database_(config.file) {
  if (config.file.empty()) config_.budget = std::min(config.budget, kMemoryHistoryBytes);
  if (database_.integer("SELECT count(*) FROM sqlite_schema") == 0) database_.run(kSchema);
  if (database_.integer("PRAGMA application_id") != kApplicationId) {
    throw UserError(config.file + ": it is another program's database; name a new file");
  }
  if (const auto version = database_.integer("PRAGMA user_version"); version != kHistoryVersion) {
    throw UserError(
        fmt::format("{}: the history is of version {}, and this fieldtap reads {}; upgrade it, or "
                    "name a new file",
                    config.file, version, kHistoryVersion));
  }
  database_.run(kOutboxSchema);
  database_.run(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 250; "
      "PRAGMA journal_size_limit = 1000000;");
  for (const char* table : {"events", "minutes"}) {
    age_at_start_ = std::max(
        age_at_start_,
        database_.integer(fmt::format("SELECT age FROM {} ORDER BY id DESC LIMIT 1", table)));
  }
}

std::int64_t HistoryStore::age() const {
  return age_at_start_ + Duration(base::steady_now() - started_).count();
}

void HistoryStore::store(std::span<const HistoryItem> items) {
  try {
    database_.run("BEGIN");
    if (!run_noted_ && !items.empty()) {
      database_.change("INSERT INTO runs VALUES (random(), ?, ?)",
                       {as_integer(last_event_id()), last_minute_id()});
    }
    for (const HistoryItem& item : items)
      std::visit([this](const auto& row) { insert(row); }, item);
    prune();
    database_.run("COMMIT");
    run_noted_ = run_noted_ || !items.empty();
  } catch (const DatabaseError&) {
    database_.roll_back();
    throw;
  }
}

void HistoryStore::insert(const v1::BusEvent& event) {
  database_.change("INSERT INTO events VALUES (?, ?, ?, ?, ?)",
                   {as_integer(event.id()), age(), event.bus(),
                    nanoseconds(report::from_proto(event.event().time())),
                    Database::Blob{event.event().SerializeAsString()}});
  database_.change("REPLACE INTO buses VALUES (?, ?)",
                   {event.bus(), as_integer(event.event().sequence())});
}

void HistoryStore::insert(const v1::Bus& minute) {
  const std::int64_t start = nanoseconds(report::from_proto(minute.start()));
  const std::int64_t end = std::max(start + 1, nanoseconds(report::from_proto(minute.end())));
  database_.change("INSERT INTO minutes VALUES (NULL, ?, ?, ?, ?, ?)",
                   {age(), minute.name(), start, end, Database::Blob{minute.SerializeAsString()}});
  database_.change("INSERT OR IGNORE INTO buses VALUES (?, 0)", {minute.name()});
}

// Looks at the oldest rows only, since `age` rises with the id and has no index.
int HistoryStore::remove_through(std::int64_t age) {
  const auto last_id = [&](std::string_view table) {
    return database_.integer(
        fmt::format(
            "SELECT max(id) FROM (SELECT id, age FROM {} ORDER BY id LIMIT ?) WHERE age <= ?",
            table),
        {kRowsPerRemoval, age});
  };
  int removed = 0;
  if (const std::int64_t id = last_id("events"); id != 0) {
    removed += remove_rows("events", id, removed_events_);
    database_.change("UPDATE removed SET event_id = ?", {id});
  }
  if (const std::int64_t id = last_id("minutes"); id != 0) {
    removed += remove_rows("minutes", id, removed_minutes_);
  }
  return removed;
}

int HistoryStore::remove_rows(std::string_view table, std::int64_t last_id, std::int64_t& removed) {
  database_.change(
      fmt::format("UPDATE outbox SET {0}_expired = {0}_expired + (SELECT count(*) FROM "
                  "{0} WHERE {0}.id > {0}_sent AND {0}.id <= ?)",
                  table),
      {last_id});
  const int count = database_.change(fmt::format("DELETE FROM {} WHERE id <= ?", table), {last_id});
  removed += count;
  return count;
}

void HistoryStore::prune() {
  const auto oldest = [this] {
    return database_.integer(
        "SELECT min(age) FROM (SELECT * FROM (SELECT age FROM events ORDER BY id LIMIT 1) UNION "
        "ALL "
        "SELECT * FROM (SELECT age FROM minutes ORDER BY id LIMIT 1))");
  };
  const auto used = [this] {
    return (database_.integer("PRAGMA page_count") - database_.integer("PRAGMA freelist_count")) *
           database_.integer("PRAGMA page_size");
  };
  const std::int64_t expired = age() - config_.retention.count();
  while (oldest() <= expired && remove_through(expired) > 0) continue;
  while (used() > as_integer(config_.budget) && remove_through(oldest()) > 0) continue;
}

std::map<std::string, std::uint64_t> HistoryStore::sequences() {
  std::map<std::string, std::uint64_t> sequences;
  for (auto rows = database_.query("SELECT name, sequence FROM buses"); rows.next();) {
    sequences[rows.bytes(0)] = rows.integer(1);
  }
  return sequences;
}

std::uint64_t HistoryStore::last_event_id() {
  return database_.integer("SELECT seq FROM sqlite_sequence WHERE name = 'events'");
}

std::uint64_t HistoryStore::removed_event_id() {
  return database_.integer("SELECT event_id FROM removed");
}

std::vector<v1::BusEvent> HistoryStore::events_between(std::uint64_t after, std::uint64_t before,
                                                       std::size_t limit) {
  return read_events(database_.query(
      "SELECT id, bus, event FROM events WHERE id > ? AND id < ? ORDER BY id LIMIT ?",
      {as_integer(after), as_integer(before), as_integer(limit)}));
}

std::vector<v1::BusEvent> HistoryStore::latest_events(const std::string& bus, const TimeSpan& span,
                                                      std::uint64_t before, std::size_t limit) {
  return read_events(
      database_.query(fmt::format("SELECT id, bus, event FROM events WHERE {} AND time_ns >= ? AND "
                                  "time_ns < ? AND id < ? ORDER BY id DESC LIMIT ?",
                                  bus.empty() ? "? = ''" : "bus = ?"),
                      {bus, nanoseconds(span.start), nanoseconds(span.end), as_integer(before),
                       as_integer(limit)}));
}

std::vector<StoredMinute> HistoryStore::minutes(const std::string& bus, const TimeSpan& span,
                                                const StoredMinute* last, std::size_t limit) {
  return read_minutes(database_.query(
      "SELECT id, end_ns, report FROM minutes WHERE bus = ? AND (end_ns, id) > (?, ?) AND start_ns "
      "< ? ORDER BY end_ns, id LIMIT ?",
      {bus, last != nullptr ? last->end_ns : nanoseconds(span.start),
       last != nullptr ? last->id : INT64_MAX, nanoseconds(span.end), as_integer(limit)}));
}

std::int64_t HistoryStore::count_minutes(const std::string& bus, const TimeSpan& span) {
  return database_.integer(
      "SELECT count(*) FROM minutes WHERE bus = ? AND end_ns > ? AND start_ns < ?",
      {bus, nanoseconds(span.start), nanoseconds(span.end)});
}

std::optional<Time> HistoryStore::last_minute_end(const std::string& bus) {
  auto rows = database_.query(
      "SELECT end_ns FROM minutes WHERE bus = ? ORDER BY end_ns DESC LIMIT 1", {bus});
  return rows.next() ? std::optional(Time{Duration{rows.integer(0)}}) : std::nullopt;
}

std::int64_t HistoryStore::last_minute_id() {
  return database_.integer("SELECT seq FROM sqlite_sequence WHERE name = 'minutes'");
}

Outbox HistoryStore::outbox() {
  if (database_.integer("SELECT count(*) FROM outbox") == 0) {
    database_.change("INSERT INTO outbox VALUES (random(), '', 0, 0, ?, 0, 0, ?)",
                     {removed_events_, removed_minutes_});
  }
  auto rows = database_.query("SELECT * FROM outbox");
  rows.next();
  const auto count = [&](int column) { return static_cast<std::uint64_t>(rows.integer(column)); };
  return {.id = count(0),
          .stream = rows.bytes(1),
          .events = {rows.integer(2), count(3), count(4)},
          .minutes = {rows.integer(5), count(6), count(7)}};
}

void HistoryStore::save(const Outbox& outbox) {
  database_.change(
      "UPDATE outbox SET stream = ?, events_sent = ?, events_skipped = ?, minutes_sent = ?, "
      "minutes_skipped = ?",
      {outbox.stream, outbox.events.sent, as_integer(outbox.events.skipped), outbox.minutes.sent,
       as_integer(outbox.minutes.skipped)});
}

std::vector<OutboxRow> HistoryStore::rows_after(HistoryTable table, std::int64_t id,
                                                std::size_t limit) {
  const bool events = table == HistoryTable::kEvents;
  auto rows = database_.query(
      fmt::format(
          "SELECT id, (SELECT origin FROM runs WHERE {0}_before < {0}.id ORDER BY rowid DESC "
          "LIMIT 1), bus, {1} FROM {0} WHERE id > ? ORDER BY id LIMIT ?",
          events ? "events" : "minutes", events ? "event" : "report"),
      {id, as_integer(limit)});
  std::vector<OutboxRow> page;
  while (rows.next()) {
    page.push_back({rows.integer(0), static_cast<std::uint64_t>(rows.integer(1)), rows.bytes(2),
                    rows.bytes(3)});
  }
  return page;
}

}  // namespace fieldtap::monitor::inline history
