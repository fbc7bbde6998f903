#pragma once

// The masters' cycles and bus parameters in the report.

#include <string>

#include "daemon/measure/profibus/detail.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::profibus {

void fill_masters(const measure::profibus::Detail& detail, v1::Bus& bus);
// Adds each one's kind of cycle and GAP factor, and the reason for each parameter that is absent.
void derive_masters(v1::Bus& bus);
std::string parameters_text(const v1::Bus& bus);

}  // namespace fieldtap::report::profibus
