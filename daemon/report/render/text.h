#pragma once

#include <string>

#include "daemon/diagnose/catalogue/reading.h"
#include "daemon/report/render/table.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline render {

using diagnose::station_name;

// How much is shown of a bus with cyclic data. Any other bus is always shown whole.
enum class Tables : std::uint8_t { kStandingOut, kAll };

constexpr Tables tables_for(bool all) { return all ? Tables::kAll : Tables::kStandingOut; }

// The report for a terminal: the answer and the findings first, then aligned tables.
std::string to_text(const v1::Report& report, Tables tables = Tables::kAll);
std::string to_text(const v1::Bus& bus, Tables tables = Tables::kAll);

// One line: when, what kind, and the sentence.
std::string to_text(const v1::Event& event);

// A table with a column for each design.
std::string to_text(const v1::Reliability& reliability);

// "36 h", "5.17 years".
std::string hours_text(double hours);

// Parts of a bus's text. Each is empty where the bus has nothing for it.

std::string redundancy_text(const v1::Bus& bus);
// Without `all`, a long table keeps the senders that stand out and those with the least margin.
std::string signal_text(const v1::Bus& bus, bool all);
std::string names_text(const v1::Bus& bus);
std::string variables_text(const v1::Bus& bus);
// The tables of queues and of comparisons.
std::string assessment_text(const v1::Bus& bus);

// For a bus's own tables.

// A blank line, the heading and the table; nothing for an empty table.
std::string titled(std::string_view heading, const Table& table);
// Whether the stamps give more than means.
inline bool has_intervals(const v1::Bus& bus) {
  return bus.timing() == v1::TIMING_EXACT || bus.stamps_rebuilt();
}

// "min / mean / max" in microseconds, the mean alone where there is no more, or nothing.
std::string range_text(const v1::Summary& summary);
// Nothing for zero, so that a column of zeros is left out.
std::string count_text(std::uint64_t count);
// For a station that is not present.
const char* absent_text(const v1::Bus& bus);
// Rotation and hold time of every station that took the token.
Table token_table(const v1::Bus& bus);

}  // namespace fieldtap::report::inline render
