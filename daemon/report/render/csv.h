#pragma once

#include <string>
#include <string_view>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline render {

// Writes one table over all buses. Columns are named as in JSON, with dots for nested fields, and
// are the same whatever the report holds.
using CsvTable = std::string (*)(const v1::Report& report);

// Throws UserError, which lists the names.
CsvTable csv_table_named(std::string_view name);

}  // namespace fieldtap::report::inline render
