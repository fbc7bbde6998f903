#pragma once

// What a report leads with.

#include <string>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline render {

// Deadlines, cycle, margin and errors, a line or two each. Empty for a bus without cyclic data.
std::string answer_text(const v1::Bus& bus);

// The bus with its masters, and of the rest only what deserves a look.
v1::Bus what_stands_out(const v1::Bus& bus);

}  // namespace fieldtap::report::inline render
