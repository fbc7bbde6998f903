#pragma once

#include <string>
#include <string_view>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline render {

// Gives back "buses", "findings", "stations", "queues", "ports", "events" or "comparisons". Throws
// UserError for any other name.
std::string parse_table_name(std::string_view name);

// One of those tables over all buses. Columns are named as in JSON, with dots for nested fields,
// and are the same whatever the report holds.
std::string to_csv(const v1::Report& report, std::string_view table);

}  // namespace fieldtap::report::inline render
