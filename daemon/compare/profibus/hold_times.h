#pragma once

#include <vector>

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::profibus {

// Holds each master against the TTR that was given, or else against the other masters.
void check_hold_times(const Evidence& evidence, std::vector<Comparison>& comparisons);

}  // namespace fieldtap::compare::profibus
