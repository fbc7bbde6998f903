#include "daemon/monitor/history/pruner.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/monitor/history/schema.h"
#include "daemon/monitor/recording/disk.h"

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::int64_t kBytesPerStep = 400'000;
constexpr int kRemovalsPerStep = 256;
constexpr std::int64_t kEventsPerRemoval = 64;
// Free pages for what comes before the next step, so that the file keeps its size.
constexpr std::int64_t kMostSlack = 2'000'000;
constexpr std::int64_t kSlackShare = 16;
// When room is short, each of these is cut back to its share before any minute is removed.
constexpr std::int64_t kDetailShare = 16;
constexpr std::int64_t kRollUpShare = 4;
constexpr std::int64_t kAnyAge = INT64_MAX;

Duration hour_retention_of(const HistoryConfig& config) {
  if (config.hour_retention) return std::max(*config.hour_retention, config.retention);
  if (config.retention < std::chrono::days{1}) return config.retention;
  return std::max<Duration>(std::chrono::days{366}, config.retention);
}

}  // namespace

Pruner::Pruner(Database& database, HistoryConfig config)
    : database_(database),
      config_(std::move(config)),
      hour_retention_(hour_retention_of(config_)) {}

std::int64_t Pruner::file_bytes() {
  return database_.integer("PRAGMA page_count") * database_.integer("PRAGMA page_size");
}

std::int64_t Pruner::used_bytes() {
  return file_bytes() -
         database_.integer("PRAGMA freelist_count") * database_.integer("PRAGMA page_size");
}

bool Pruner::step(std::int64_t age, bool rolling_up) {
  std::int64_t limit = as_integer(config_.budget);
  const auto disk = config_.file.empty() ? std::nullopt : disk_of(config_.file);
  // Recordings give way first. The file then only stops growing: whatever else fills the disk
  // must not eat the history.
  const bool tight = disk && disk->free < disk->reserve() / 2;
  if (tight) limit = std::min(limit, std::max(file_bytes(), as_integer(disk->reserve() / 4)));
  if (found_bytes_ == 0) found_bytes_ = used_bytes();
  const std::int64_t tolerated = std::max(limit, found_bytes_);
  if (rolling_up && !tight && used_bytes() <= tolerated + tolerated / kSlackShare) return false;
  limit -= std::min(limit / kSlackShare, kMostSlack);
  int removals = 0;
  database_.transact([&] {
    const std::int64_t enough = used_bytes() - kBytesPerStep;
    while (removals < kRemovalsPerStep && used_bytes() > enough &&
           ((!rolling_up && remove_expired(age)) || remove_for_room(limit)))
      ++removals;
  });
  return shrink() || removals > 0;
}

bool Pruner::remove_expired(std::int64_t age) {
  return remove_oldest(age - config_.retention.count()) ||
         remove_roll_up(age - hour_retention_.count());
}

bool Pruner::remove_for_room(std::int64_t limit) {
  if (used_bytes() <= limit) return false;
  if (database_.integer("SELECT details FROM sizes") > limit / kDetailShare) {
    const std::int64_t id = database_.integer("SELECT min(id) FROM details");
    database_.change("UPDATE sizes SET thinned_id = ?", {id});
    if (database_.change("DELETE FROM details WHERE id = ?", {id}) > 0) return true;
  }
  if (database_.integer("SELECT roll_ups FROM sizes") > limit / kRollUpShare &&
      remove_roll_up(kAnyAge))
    return true;
  return remove_oldest(kAnyAge) || remove_roll_up(kAnyAge);
}

// Looks at the first rows only, since `age` rises with the id and has no index.
bool Pruner::remove_oldest(std::int64_t through_age) {
  std::int64_t minute = 0;
  if (auto rows = database_.query("SELECT id, age FROM minutes ORDER BY id LIMIT 1");
      rows.next() && rows.integer(1) <= through_age) {
    minute = rows.integer(0);
    through_age = rows.integer(1);
  }
  const std::int64_t event = database_.integer(
      "SELECT max(id) FROM (SELECT id, age FROM events ORDER BY id LIMIT ?) WHERE age <= ?",
      {kEventsPerRemoval, through_age});
  if (event != 0) {
    removed_events_ += remove_rows("events", event);
    database_.change("UPDATE removed SET event_id = ?", {event});
  } else if (minute != 0) {
    removed_minutes_ += remove_rows("minutes", minute);
    database_.change("DELETE FROM details WHERE id <= ?", {minute});
  }
  return event != 0 || minute != 0;
}

bool Pruner::remove_roll_up(std::int64_t through_age) {
  return database_.change(
             "DELETE FROM roll_ups WHERE id = (SELECT min(id) FROM roll_ups) AND age <= ?",
             {through_age}) > 0;
}

int Pruner::remove_rows(std::string_view table, std::int64_t last_id) {
  database_.change(
      fmt::format("UPDATE outbox SET {0}_expired = {0}_expired + (SELECT count(*) FROM "
                  "{0} WHERE {0}.id > {0}_sent AND {0}.id <= ?)",
                  table),
      {last_id});
  return database_.change(fmt::format("DELETE FROM {} WHERE id <= ?", table), {last_id});
}

bool Pruner::shrink() {
  const std::int64_t size = file_bytes();
  const std::int64_t used = used_bytes();
  const std::int64_t budget = as_integer(config_.budget);
  if (used == size || (size <= budget && size - used < std::max(size / 4, 4 * kMostSlack)))
    return false;
  if (database_.integer("PRAGMA auto_vacuum") != 0) {
    database_.run("PRAGMA incremental_vacuum(100)");
    return file_bytes() < size;
  }
  // A file that began as version 1 shrinks only by being written anew: once in the temporary
  // folder, and once in its log. Readers wait meanwhile, so it must be worth it.
  const auto disk = disk_of(config_.file);
  if (used > budget || size < budget + budget / kSlackShare || !disk ||
      base::steady_now() < rewrite_after_)
    return false;
  rewrite_after_ = base::steady_now() + std::chrono::minutes{10};
  const auto temporary = disk_of("/var/tmp");
  const std::uint64_t need = (temporary && temporary->device != disk->device ? 1 : 2) * used;
  if (disk->free < need + need / kSlackShare) {
    base::log_warning("history", fmt::format("{} can shrink only when its disk has {} MB free",
                                             config_.file, need * 11 / 10 / kMegabyte + 1));
    return false;
  }
  database_.run("PRAGMA auto_vacuum = INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  return true;
}

}  // namespace fieldtap::monitor::inline history
