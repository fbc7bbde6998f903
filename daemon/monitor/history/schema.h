#pragma once

#include "daemon/base/descriptor.h"
#include "daemon/monitor/history/database.h"
#include "decoders/base/time.h"

namespace fieldtap::monitor::inline history {

// Makes the file if need be, and keeps other daemons from it. Throws UserError, or DatabaseError
// for a disk that fails. An empty path needs no lock.
base::Descriptor lock_history(const std::string& path);

// Gives a new database its tables, and one of an earlier version those that it lacks, which is
// quick. Throws UserError for another program's or a later version's, or DatabaseError.
void prepare_schema(Database& database, const std::string& path);

// Where it is not known which ids of minutes were used, they go on from the clock's milliseconds.
void skip_minute_ids(Database& database);

inline std::int64_t nanoseconds(Time time) { return time.time_since_epoch().count(); }
inline Time time_at(std::int64_t nanoseconds) { return Time{Duration{nanoseconds}}; }
inline std::int64_t as_integer(std::uint64_t value) { return static_cast<std::int64_t>(value); }

}  // namespace fieldtap::monitor::inline history
