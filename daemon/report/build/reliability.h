#pragma once

#include <optional>
#include <span>

#include "fieldtap/v1/redundancy.pb.h"

namespace fieldtap::report::inline build {

inline constexpr double kHoursInAYear = 365 * 24;

// All times are in hours. Without `times`, R(t) is given from a day to ten years.
v1::Reliability build_reliability(double mttf, double mttr,
                                  std::optional<double> cable_share = std::nullopt,
                                  std::span<const double> times = {});

// Sets `side_mttf`, `side_mttr` and `reliability` from the sides' counts.
void estimate_reliability(v1::Redundancy& redundancy);

}  // namespace fieldtap::report::inline build
