#include "daemon/monitor/history/schema.h"

#include <cerrno>
#include <filesystem>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>

#include "decoders/base/error.h"

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::int64_t kHistoryVersion = 2;
constexpr std::int64_t kApplicationId = 0x46746170;  // "Ftap"

// salvage.cpp tells the tables apart by the types of their columns.
//
// `age` is how long daemons had run on this file when the row was stored, in nanoseconds. Retention
// goes by it, so that a wrong wall clock cannot empty the history.
constexpr const char* kVersion1 = R"(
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
)";

// A run's rows are those after the two ids that it found. The outbox has one row, or none. Some
// files of version 1 have those two.
//
// `details` has the ids of the minutes. Those up to `thinned_id` have lost theirs to the budget.
constexpr const char* kVersion2 = R"(
  CREATE TABLE IF NOT EXISTS runs (origin INTEGER NOT NULL, events_before INTEGER NOT NULL,
    minutes_before INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS outbox (id INTEGER NOT NULL, stream BLOB NOT NULL,
    events_sent INTEGER NOT NULL, events_skipped INTEGER NOT NULL, events_expired INTEGER NOT NULL,
    minutes_sent INTEGER NOT NULL, minutes_skipped INTEGER NOT NULL,
    minutes_expired INTEGER NOT NULL);
  CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL);
  CREATE TABLE details (id INTEGER PRIMARY KEY, detail BLOB NOT NULL);
  CREATE TABLE roll_ups (id INTEGER PRIMARY KEY AUTOINCREMENT, age INTEGER NOT NULL,
    bus TEXT NOT NULL, period_ns INTEGER NOT NULL, length_ns INTEGER NOT NULL,
    start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, first_id INTEGER NOT NULL,
    last_id INTEGER NOT NULL, minutes INTEGER NOT NULL, unreadable INTEGER NOT NULL,
    report BLOB NOT NULL, detail BLOB NOT NULL);
  CREATE INDEX roll_ups_by_time ON roll_ups (bus, period_ns, length_ns DESC, start_ns, end_ns,
    first_id, last_id, minutes, unreadable);
  CREATE TABLE sizes (details INTEGER NOT NULL, roll_ups INTEGER NOT NULL,
    thinned_id INTEGER NOT NULL);
  INSERT INTO sizes VALUES (0, 0, 0);
  CREATE TRIGGER detail_added AFTER INSERT ON details BEGIN
    UPDATE sizes SET details = details + length(new.detail); END;
  CREATE TRIGGER detail_removed AFTER DELETE ON details BEGIN
    UPDATE sizes SET details = details - length(old.detail); END;
  CREATE TRIGGER roll_up_added AFTER INSERT ON roll_ups BEGIN
    UPDATE sizes SET roll_ups = roll_ups + length(new.report) + length(new.detail); END;
  CREATE TRIGGER roll_up_removed AFTER DELETE ON roll_ups BEGIN
    UPDATE sizes SET roll_ups = roll_ups - length(old.report) - length(old.detail); END;
  PRAGMA user_version = 2;
)";

}  // namespace

base::Descriptor lock_history(const std::string& path) {
  if (path.empty()) return base::Descriptor();
  std::error_code unmade;
  const auto folder = std::filesystem::path(path).parent_path();
  if (!folder.empty()) std::filesystem::create_directories(folder, unmade);
  base::Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0640));
  if (const int error = errno == ENOENT && unmade ? unmade.value() : errno; !file) {
    if (error == ENOSPC || error == EDQUOT || error == EIO || error == EROFS)
      throw DatabaseError(base::describe_errno(error), DatabaseError::Cause::kDisk);
    throw UserError(fmt::format("{}: {}; keep the history where this user may write", path,
                                base::describe_errno(error)));
  }
  if (flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw UserError(path +
                    ": another fieldtap is using it; stop that, or give this one its own folder");
  }
  return file;
}

void prepare_schema(Database& database, const std::string& path) {
  if (database.integer("SELECT count(*) FROM sqlite_schema") == 0) {
    database.run("PRAGMA auto_vacuum = INCREMENTAL");
    return database.transact([&] {
      database.run(kVersion1);
      database.run(kVersion2);
    });
  }
  const std::int64_t version = database.integer("PRAGMA user_version");
  if (database.integer("PRAGMA application_id") != kApplicationId || version < 1) {
    if (database.integer("SELECT count(*) FROM sqlite_schema WHERE name = 'minutes_by_time'") > 0)
      throw DatabaseError("its header is damaged", DatabaseError::Cause::kDamage);
    throw UserError(path + ": it is another program's database; name a new file");
  }
  if (version > kHistoryVersion) {
    throw UserError(
        fmt::format("{}: the history is of version {}, and this fieldtap reads {}; upgrade it, or "
                    "name a new file",
                    path, version, kHistoryVersion));
  }
  if (version == 1) database.transact([&] { database.run(kVersion2); });
}

void skip_minute_ids(Database& database) {
  const std::int64_t id = std::max<std::int64_t>(
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds{1},
      database.integer("SELECT seq FROM sqlite_sequence WHERE name = 'minutes'"));
  database.run("DELETE FROM sqlite_sequence WHERE name = 'minutes'");
  database.change("INSERT INTO sqlite_sequence VALUES ('minutes', ?)", {id});
}

}  // namespace fieldtap::monitor::inline history
