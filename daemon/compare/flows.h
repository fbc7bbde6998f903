#pragma once

#include <cstdint>

#include "daemon/measure/measurements.h"

namespace fieldtap {

// The values are those of fieldtap.v1.ArrivalPattern.
enum class ArrivalPattern : std::uint8_t { kUnknown, kPoisson, kPeriodic, kRegular, kBursty };

inline bool is_cyclic(const FlowStats& flow) { return 2 * flow.polls > flow.messages(); }
ArrivalPattern pattern_of(const FlowStats& flow);

// How many of the durations are certainly longer than `limit`.
Count count_above(const Distribution& durations, Duration limit);

// Empty statistics where the station has none.
const StationStats& station_stats(const Measurements& measurements, Address station);
const SenderStats& sender_stats(const Measurements& measurements, Address station);
// For how long the station's sending was watched, in seconds.
double seconds_watched(const Measurements& measurements, Address station);

}  // namespace fieldtap
