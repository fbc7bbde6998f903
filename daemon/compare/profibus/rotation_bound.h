#pragma once

#include <vector>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/measure/statistics/measurements.h"

namespace fieldtap::compare::profibus {

// Holds each PROFIBUS master's longest settled rotation against the timed-token bound:
//
//   TTR + the sum, over masters, of longest message cycle + longest GAP poll + longest token pass
//
// Within any rotation, the last master to find the token early stops starting cycles one TTR after
// its own previous arrival, which is no later than the rotation's start. It may finish the cycle it
// is in, and each master after it gets one cycle. Empty without a TTR.
std::vector<Comparison> compare_rotation_bound(const measure::Measurements& measurements,
                                               std::optional<Duration> ttr);

}  // namespace fieldtap::compare::profibus
