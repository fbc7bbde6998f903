#pragma once

#include <optional>
#include <string>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap {

// Rewrites `load`, `findings` and `health` from the rest of the report, so that it also serves a
// report that was merged from others.
void conclude(v1::Bus& bus);

void add_finding(v1::Bus& bus, v1::Severity severity, std::optional<std::uint32_t> station,
                 std::string text);

}  // namespace fieldtap
