#pragma once

#include <cstdint>

#include "daemon/measure/statistics/measurements.h"

namespace fieldtap::compare::inline fit {

// The values are those of fieldtap.v1.ArrivalPattern.
enum class ArrivalPattern : std::uint8_t { kUnknown, kPoisson, kPeriodic, kRegular, kBursty };

inline bool is_cyclic(const measure::FlowStats& flow) { return 2 * flow.polls > flow.messages(); }
ArrivalPattern pattern_of(const measure::FlowStats& flow);

// How many of the durations are certainly longer than `limit`.
Count count_above(const measure::Distribution& durations, Duration limit);

// Empty statistics where the station has none.
const measure::StationStats& station_stats(const measure::Measurements& measurements,
                                           Address station);
const measure::SenderStats& sender_stats(const measure::Measurements& measurements,
                                         Address station);
// For how long the station's sending was watched, in seconds.
double seconds_watched(const measure::Measurements& measurements, Address station);

}  // namespace fieldtap::compare::inline fit
