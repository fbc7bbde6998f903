#pragma once

#include <optional>
#include <span>
#include <string>

#include "fieldtap/v1/redundancy.pb.h"

namespace fieldtap::report {

// All times are in hours. Without `times`, R(t) is given from a day to ten years.
v1::Reliability build_reliability(double mttf, double mttr,
                                  std::optional<double> cable_share = std::nullopt,
                                  std::span<const double> times = {});

// Sets `side_mttf`, `side_mttr` and `reliability` from the sides' counts.
void estimate_reliability(v1::Redundancy& redundancy);

// A table with a column for each design.
std::string to_text(const v1::Reliability& reliability);
// "36 h", "5.17 years".
std::string hours_text(double hours);

}  // namespace fieldtap::report
