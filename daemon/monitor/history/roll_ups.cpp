#include "daemon/monitor/history/roll_ups.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/monitor/history/schema.h"
#include "daemon/report/build/merge.h"

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::size_t kMinutesPerFold = 60;
constexpr std::size_t kBytesPerFold = 4'000'000;
constexpr std::string_view kRollUpColumns =
    "id, period_ns, length_ns, start_ns, end_ns, first_id, last_id, minutes, unreadable";

Time hour_of(Time end) { return floor_to(end - Duration{1}, kHour); }

RollUp read_roll_up(const Database::Rows& rows) {
  return {.id = rows.integer(0),
          .period = time_at(rows.integer(1)),
          .length = Duration{rows.integer(2)},
          .span = {time_at(rows.integer(3)), time_at(rows.integer(4))},
          .first_id = rows.integer(5),
          .last_id = rows.integer(6),
          .minutes = rows.integer(7),
          .unreadable = rows.integer(8)};
}

// `part` describes `sum`. Returns false if the target is damaged.
bool add_part(RollUp& target, const RollUp& part, v1::Bus sum) {
  if (target.id == 0) {
    target.first_id = part.first_id;
    target.age = part.age;
  } else {
    auto before = unpack(target.report);
    if (!before) return false;
    // The clock may have been set back.
    if (part.span.end < target.span.end) std::swap(*before, sum);
    report::merge_more(*before, std::move(sum));
    sum = std::move(*before);
  }
  report::finish_merge(sum);
  target.report = pack(sum);
  target.span = {std::min(target.span.start, part.span.start),
                 std::max(target.span.end, part.span.end)};
  target.last_id = part.last_id;
  target.minutes += part.minutes;
  target.unreadable += part.unreadable;
  return true;
}

}  // namespace

Time floor_to(Time time, Duration step) {
  const Duration excess = time.time_since_epoch() % step;
  return time - excess - (excess < Duration{} ? step : Duration{});
}

std::vector<StoredMinute> read_minutes(Database::Rows rows) {
  std::vector<StoredMinute> minutes;
  while (rows.next()) {
    minutes.push_back({rows.integer(0),
                       time_at(rows.integer(1)),
                       rows.integer(2),
                       {rows.bytes(3), rows.bytes(4)}});
  }
  return minutes;
}

void store_detail(Database& database, std::int64_t minute, const PackedReport& report) {
  if (report.detail.empty()) return;
  database.change("INSERT OR IGNORE INTO details VALUES (?, ?)",
                  {minute, Database::Blob{report.detail}});
}

void Fold::work() {
  RollUp part{.first_id = minutes.front().id,
              .last_id = last_id,
              .minutes = std::ssize(minutes),
              .age = minutes.front().age};
  std::ranges::stable_sort(minutes, {}, &StoredMinute::end);
  v1::Bus sum;
  for (StoredMinute& minute : std::exchange(minutes, {})) {
    auto stored = unpack(minute.report);
    if (!stored) {
      ++part.unreadable;
      continue;
    }
    part.span = {std::min(part.span.start, report::from_proto(stored->start())), minute.end};
    if (minute.report.is_plain()) {
      stored->clear_findings();
      minute.report = pack(*stored);
      minutes.push_back(std::move(minute));
    }
    report::merge_more(sum, std::move(*stored));
  }
  // Where a roll-up is left out, readers go to the finer rows.
  for (RollUp& target : std::exchange(targets, {})) {
    if (target.id != 0) spent.push_back(target.id);
    const bool empty = target.id == 0 && part.unreadable == part.minutes;
    if (part.unreadable == part.minutes && !empty) {
      target.last_id = last_id;
      target.minutes += part.minutes;
      target.unreadable += part.minutes;
    } else if (empty || !add_part(target, part, sum)) {
      continue;
    }
    targets.push_back(std::move(target));
  }
}

void RollUps::start() {
  found_id_ = database_.integer("SELECT max(id) FROM minutes");
  for (auto rows = database_.query("SELECT name FROM buses"); rows.next();)
    due_.insert(rows.bytes(0));
}

void RollUps::note_minute(const std::string& bus, Time end) {
  const auto [open, is_new] = open_hours_.try_emplace(bus, hour_of(end));
  if (std::exchange(open->second, hour_of(end)) != hour_of(end) || is_new) due_.insert(bus);
}

// The ids of the bus's next minutes, if their hour is over.
std::vector<std::int64_t> RollUps::next_run(const std::string& bus) {
  const auto [folded, is_new] = folded_ids_.try_emplace(bus);
  if (is_new)
    folded->second = database_.integer("SELECT max(last_id) FROM roll_ups WHERE bus = ?", {bus});
  auto rows = database_.query(
      "SELECT id, end_ns FROM minutes INDEXED BY minutes_by_time WHERE bus = ? AND +id > ? ORDER "
      "BY +id LIMIT ?",
      {bus, folded->second, as_integer(kMinutesPerFold + 1)});
  std::vector<std::int64_t> run;
  for (Time hour; rows.next(); run.push_back(rows.integer(0))) {
    const Time own = hour_of(time_at(rows.integer(1)));
    if (run.size() == kMinutesPerFold || (std::exchange(hour, own) != own && !run.empty()))
      return run;
  }
  if (!run.empty() && run.front() > found_id_) run.clear();
  return run;
}

std::optional<Fold> RollUps::next_fold() {
  Fold fold;
  for (; !due_.empty(); due_.erase(fold.bus)) {
    fold.bus = *due_.begin();
    std::size_t bytes = 0;
    for (const std::int64_t id : next_run(fold.bus)) {
      const auto sql = fmt::format("SELECT {} FROM minutes WHERE id = ?", kMinuteColumns);
      auto found = read_minutes(database_.query(sql, {id}));
      if (found.empty()) throw DatabaseError("an index is damaged", DatabaseError::Cause::kDamage);
      bytes += found[0].report.figures.size() + found[0].report.detail.size();
      fold.minutes.push_back(std::move(found[0]));
      if (bytes > kBytesPerFold) break;
    }
    if (!fold.minutes.empty()) break;
  }
  if (fold.minutes.empty()) return std::nullopt;
  fold.last_id = fold.minutes.back().id;
  const Time hour = hour_of(fold.minutes.back().end);
  const Time day = floor_to(hour, kDay);
  const auto known = list(fold.bus, {day, day + kDay});
  for (const auto& [period, length] : {std::pair(day, kDay), std::pair(hour, kHour)}) {
    const auto same = std::ranges::find(known, std::pair(period, length), [](const RollUp& other) {
      return std::pair(other.period, other.length);
    });
    if (same != known.end()) {
      if (auto stored = load(same->id)) fold.targets.push_back(std::move(*stored));
    } else if (length == kHour || known.empty()) {
      // A day that was removed is not begun again, as it would hide its earlier hours.
      fold.targets.push_back({.period = period, .length = length});
    }
  }
  return fold;
}

void RollUps::save(const Fold& fold) {
  database_.transact([&] {
    for (const StoredMinute& minute : fold.minutes) {
      database_.change("UPDATE minutes SET report = ? WHERE id = ?",
                       {Database::Blob{minute.report.figures}, minute.id});
      store_detail(database_, minute.id, minute.report);
    }
    for (const std::int64_t id : fold.spent)
      database_.change("DELETE FROM roll_ups WHERE id = ?", {id});
    for (const RollUp& row : fold.targets) {
      database_.change(
          "INSERT INTO roll_ups VALUES (nullif(?, 0), ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
          {row.id, row.age, fold.bus, nanoseconds(row.period), row.length.count(),
           nanoseconds(row.span.start), nanoseconds(row.span.end), row.first_id, row.last_id,
           row.minutes, row.unreadable, Database::Blob{row.report.figures},
           Database::Blob{row.report.detail}});
    }
  });
  folded_ids_[fold.bus] = fold.last_id;
}

std::vector<RollUp> RollUps::list(const std::string& bus, const TimeSpan& span) {
  const std::int64_t start = nanoseconds(std::max(span.start, Time::min() + kDay));
  auto rows = database_.query(
      fmt::format("SELECT {} FROM roll_ups WHERE bus = ? AND period_ns > ? AND period_ns < ? AND "
                  "period_ns + length_ns > ? ORDER BY period_ns, length_ns DESC",
                  kRollUpColumns),
      {bus, start - kDay.count(), nanoseconds(span.end), start});
  std::vector<RollUp> found;
  while (rows.next()) found.push_back(read_roll_up(rows));
  return found;
}

std::optional<RollUp> RollUps::load(std::int64_t id) {
  auto rows = database_.query(
      fmt::format("SELECT {}, age, report, detail FROM roll_ups WHERE id = ?", kRollUpColumns),
      {id});
  if (!rows.next()) return std::nullopt;
  RollUp found = read_roll_up(rows);
  found.age = rows.integer(9);
  found.report = {rows.bytes(10), rows.bytes(11)};
  return found;
}

std::optional<Time> RollUps::whole_from(const std::string& bus, const RollUp& hour) {
  auto rows = database_.query(
      "SELECT count(*), min(start_ns) FROM minutes WHERE bus = ? AND end_ns > ? AND end_ns <= ? "
      "AND +id BETWEEN ? AND ?",
      {bus, nanoseconds(hour.period), nanoseconds(hour.period + hour.length), hour.first_id,
       hour.last_id});
  rows.next();
  if (rows.integer(0) >= hour.minutes) return std::nullopt;
  return rows.integer(0) == 0 ? Time::max() : time_at(rows.integer(1));
}

}  // namespace fieldtap::monitor::inline history
