#pragma once

#include <string>

#include "daemon/report/table.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

// The report for a terminal: findings first, then aligned tables.
std::string to_text(const v1::Report& report);
std::string to_text(const v1::Bus& bus);

// One line: when, what kind, and the sentence.
std::string to_text(const v1::Event& event);

// For a bus's own tables.

// A blank line, the heading and the table; nothing for an empty table.
std::string titled(std::string_view heading, const Table& table);
// "min / mean / max" in microseconds, the mean alone with batched stamps, or nothing.
std::string range_text(const v1::Summary& summary);
// Nothing for zero, so that a column of zeros is left out.
std::string count_text(std::uint64_t count);
// Rotation and hold time of every station that took the token.
Table token_table(const v1::Bus& bus);

}  // namespace fieldtap::report
