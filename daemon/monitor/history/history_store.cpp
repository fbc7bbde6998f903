#include "daemon/monitor/history/history_store.h"

#include <set>

#include <fmt/format.h>

#include "daemon/monitor/history/schema.h"

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::uint64_t kMemoryHistoryBytes = 8 * kMegabyte;
constexpr std::int64_t kEventsScanned = 10'000;
constexpr std::size_t kRowsPerMove = 64;

HistoryConfig within_memory(HistoryConfig config) {
  if (config.file.empty()) config.budget = std::min(config.budget, kMemoryHistoryBytes);
  return config;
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

std::optional<Time> time_in(Database::Rows rows) {
  return rows.next() ? std::optional(time_at(rows.integer(0))) : std::nullopt;
}

}  // namespace

HistoryStore::HistoryStore(const HistoryConfig& config)
    : lock_(lock_history(config.file)),
      database_(config.file),
      pruner_(database_, within_memory(config)) {
  prepare_schema(database_, config.file);
  database_.run(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 100; "
      "PRAGMA journal_size_limit = 1000000;");
  for (const char* table : {"events", "minutes", "roll_ups"}) {
    age_at_start_ = std::max(
        age_at_start_,
        database_.integer(fmt::format("SELECT age FROM {} ORDER BY id DESC LIMIT 1", table)));
  }
  origin_ = database_.integer("SELECT random()");
  roll_ups_.start();
}

void HistoryStore::stand_in_for(const std::string& path) {
  skip_minute_ids(database_);
  try {
    Database file(path, Database::Access::kAsItLies);
    for (auto rows = file.query("SELECT name, sequence FROM buses"); rows.next();)
      database_.change("REPLACE INTO buses VALUES (?, ?)", {rows.bytes(0), rows.integer(1)});
  } catch (const DatabaseError&) {
    return;  // The events' sequences start anew.
  }
}

// The rows keep their ids and their origin, by which the fleet knows those that it has.
std::int64_t HistoryStore::take_over(HistoryStore& stand_in) {
  origin_ = stand_in.origin_;
  database_.transact([&] {
    note_run();
    for (const auto& event : stand_in.events_between(0, INT64_MAX, INT32_MAX)) insert(event);
    for (std::int64_t id = 0;;) {
      const auto rows = stand_in.rows_after(HistoryTable::kMinutes, id, kRowsPerMove);
      if (rows.empty()) break;
      for (const OutboxRow& row : rows) {
        if (v1::Bus minute; minute.ParseFromString(row.bytes))
          insert(minute, row.id > last_minute_id() ? row.id : 0);
      }
      id = rows.back().id;
    }
    for (const auto& [key, value] : stand_in.notes("")) put_note(key, value);
  });
  run_noted_ = true;
  return stand_in.pruner_.removed_events() + stand_in.pruner_.removed_minutes();
}

std::int64_t HistoryStore::age() const {
  return age_at_start_ + Duration(base::steady_now() - started_).count();
}

void HistoryStore::note_run() {
  database_.change("INSERT INTO runs VALUES (?, ?, ?)",
                   {origin_, as_integer(last_event_id()), last_minute_id()});
}

void HistoryStore::store(std::span<const HistoryItem> items) {
  if (items.empty()) return;
  database_.transact([&] {
    if (!run_noted_) note_run();
    for (const HistoryItem& item : items)
      std::visit([this](const auto& row) { insert(row); }, item);
  });
  run_noted_ = true;
}

void HistoryStore::insert(const v1::BusEvent& event) {
  database_.change("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)",
                   {as_integer(event.id()), age(), event.bus(),
                    nanoseconds(report::from_proto(event.event().time())),
                    Database::Blob{event.event().SerializeAsString()}});
  database_.change(
      "INSERT INTO buses VALUES (?1, ?2) ON CONFLICT DO UPDATE SET sequence = max(sequence, ?2)",
      {event.bus(), as_integer(event.event().sequence())});
}

void HistoryStore::insert(const v1::Bus& minute, std::int64_t id) {
  const Time start = report::from_proto(minute.start());
  const Time end = std::max(start + Duration{1}, report::from_proto(minute.end()));
  const PackedReport packed = pack(minute);
  database_.change("INSERT INTO minutes VALUES (nullif(?, 0), ?, ?, ?, ?, ?)",
                   {id, age(), minute.name(), nanoseconds(start), nanoseconds(end),
                    Database::Blob{packed.figures}});
  store_detail(database_, last_minute_id(), packed);
  database_.change("INSERT OR IGNORE INTO buses VALUES (?, 0)", {minute.name()});
  roll_ups_.note_minute(minute.name(), end);
}

std::map<std::string, Reach> HistoryStore::reaches() {
  std::map<std::string, Reach> reaches;
  for (const auto& [bus, sequence] : sequences()) {
    Reach& reach = reaches[bus];
    reach.minutes = time_in(database_.query(
        "SELECT start_ns FROM minutes WHERE bus = ? ORDER BY end_ns LIMIT 1", {bus}));
    reach.hours = time_in(database_.query(
        "SELECT start_ns FROM roll_ups WHERE bus = ? ORDER BY period_ns, length_ns DESC LIMIT 1",
        {bus}));
    if (reach.minutes) reach.hours = std::min(*reach.minutes, reach.hours.value_or(Time::max()));
  }
  return reaches;
}

std::optional<std::string> HistoryStore::note(std::string_view key) {
  auto rows = database_.query("SELECT value FROM notes WHERE key = ?", {key});
  return rows.next() ? std::optional(rows.bytes(0)) : std::nullopt;
}

std::map<std::string, std::string> HistoryStore::notes(std::string_view prefix) {
  std::map<std::string, std::string> notes;
  auto rows = database_.query("SELECT key, value FROM notes WHERE key >= ? ORDER BY key", {prefix});
  while (rows.next() && rows.bytes(0).starts_with(prefix)) notes[rows.bytes(0)] = rows.bytes(1);
  return notes;
}

void HistoryStore::put_note(std::string_view key, std::string_view value) {
  database_.change("REPLACE INTO notes VALUES (?, ?)", {key, Database::Blob{value}});
}

void HistoryStore::erase_note(std::string_view key) {
  database_.change("DELETE FROM notes WHERE key = ?", {key});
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

// Among the newest rows the last are found by their ids, whatever the clock did. Further back they
// are found by their times, since only those have an index.
std::vector<v1::BusEvent> HistoryStore::latest_events(const std::string& bus, const TimeSpan& span,
                                                      std::uint64_t before, std::size_t limit) {
  std::set<std::int64_t> ids;
  const auto find = [&](std::string_view sql, std::string_view name) {
    auto rows = database_.query(sql, {name, nanoseconds(span.start), nanoseconds(span.end),
                                      as_integer(before), as_integer(limit)});
    while (rows.next()) ids.insert(rows.integer(0));
  };
  find(fmt::format(
           "SELECT id FROM (SELECT id, bus, time_ns FROM events WHERE id < ?4 ORDER BY id "
           "DESC LIMIT {}) WHERE ?1 IN ('', bus) AND time_ns >= ?2 AND time_ns < ?3 LIMIT ?5",
           kEventsScanned),
       bus);
  constexpr std::string_view kByTime =
      "SELECT id FROM events INDEXED BY events_by_time WHERE bus = ? AND time_ns >= ? AND time_ns "
      "< ? AND +id < ? ORDER BY time_ns DESC, id DESC LIMIT ?";
  if (ids.size() < limit && !bus.empty()) {
    find(kByTime, bus);
  } else if (ids.size() < limit) {
    for (const auto& [name, sequence] : sequences()) find(kByTime, name);
  }
  while (ids.size() > limit) ids.erase(ids.begin());
  return read_events(database_.query(fmt::format(
      "SELECT id, bus, event FROM events WHERE id IN ({}) ORDER BY id DESC", fmt::join(ids, ","))));
}

std::vector<StoredMinute> HistoryStore::minutes(const std::string& bus, Place place, Time until,
                                                Time before, const RollUp* held,
                                                std::size_t limit) {
  return read_minutes(database_.query(
      fmt::format("SELECT {} FROM minutes INDEXED BY minutes_by_time WHERE bus = ?1 AND end_ns >= "
                  "?2 AND (end_ns > ?2 OR +id > ?3) AND end_ns <= ?4 AND start_ns < ?5 AND +id NOT "
                  "BETWEEN ?6 AND ?7 ORDER BY end_ns, id LIMIT ?8",
                  kMinuteColumns),
      {bus, nanoseconds(place.end), place.id, nanoseconds(until), nanoseconds(before),
       held != nullptr ? held->first_id : 0, held != nullptr ? held->last_id : 0,
       as_integer(limit)}));
}

std::int64_t HistoryStore::count_minutes(const std::string& bus, const TimeSpan& span) {
  return database_.integer(
      "SELECT count(*) FROM minutes WHERE bus = ? AND end_ns > ? AND start_ns < ?",
      {bus, nanoseconds(span.start), nanoseconds(span.end)});
}

std::optional<Time> HistoryStore::last_minute_end(const std::string& bus) {
  return std::max(
      time_in(database_.query(
          "SELECT end_ns FROM minutes WHERE bus = ? ORDER BY end_ns DESC LIMIT 1", {bus})),
      time_in(database_.query(
          "SELECT end_ns FROM roll_ups WHERE bus = ? ORDER BY period_ns DESC LIMIT 1", {bus})));
}

std::int64_t HistoryStore::last_minute_id() {
  return database_.integer("SELECT seq FROM sqlite_sequence WHERE name = 'minutes'");
}

Outbox HistoryStore::outbox() {
  if (database_.integer("SELECT count(*) FROM outbox") == 0) {
    database_.change("INSERT INTO outbox VALUES (random(), '', 0, 0, ?, 0, 0, ?)",
                     {pruner_.removed_events(), pruner_.removed_minutes()});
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
      "minutes_skipped = ? WHERE id = ?",
      {outbox.stream, outbox.events.sent, as_integer(outbox.events.skipped), outbox.minutes.sent,
       as_integer(outbox.minutes.skipped), as_integer(outbox.id)});
}

std::int64_t HistoryStore::count_rows(HistoryTable table, std::int64_t after,
                                      std::int64_t through) {
  return database_.integer(fmt::format("SELECT count(*) FROM {} WHERE id > ? AND id <= ?",
                                       table == HistoryTable::kEvents ? "events" : "minutes"),
                           {after, through});
}

std::vector<OutboxRow> HistoryStore::rows_after(HistoryTable table, std::int64_t id,
                                                std::size_t limit) {
  const bool events = table == HistoryTable::kEvents;
  auto rows = database_.query(
      fmt::format(
          "SELECT id, (SELECT origin FROM runs WHERE {0}_before < {0}.id ORDER BY rowid DESC "
          "LIMIT 1), bus, {1} FROM {0} WHERE id > ? ORDER BY id LIMIT ?",
          events ? "events" : "minutes",
          events ? "event" : "report, (SELECT detail FROM details WHERE details.id = minutes.id)"),
      {id, as_integer(limit)});
  std::vector<OutboxRow> page;
  while (rows.next()) {
    page.push_back({rows.integer(0), static_cast<std::uint64_t>(rows.integer(1)), rows.bytes(2),
                    rows.bytes(3)});
    if (events) continue;
    const auto minute = unpack({rows.bytes(3), rows.bytes(4)});
    page.back().bytes = minute ? minute->SerializeAsString() : "\xFF";
  }
  return page;
}

}  // namespace fieldtap::monitor::inline history
