#pragma once

#include <cstdint>

#include "daemon/measure/statistics/measurements.h"

namespace fieldtap::compare::inline fit {

// The values are those of fieldtap.v1.ArrivalPattern.
enum class ArrivalPattern : std::uint8_t { kUnknown, kPoisson, kPeriodic, kRegular, kBursty };

inline bool is_cyclic(const measure::FlowStats& flow) { return 2 * flow.polls > flow.messages(); }
inline bool is_poll_of_slave(const measure::FlowKey& key, const measure::FlowStats& flow) {
  return key.process_data && key.responder && is_cyclic(flow);
}
// How many slaves the station polls cyclically, and what one round of them takes.
std::size_t polled_slaves(const measure::SenderStats& sender);
Duration poll_list_time(const measure::SenderStats& sender);
ArrivalPattern pattern_of(const measure::FlowStats& flow);

// How many of the durations are certainly longer than `limit`.
Count count_above(const measure::Distribution& durations, Duration limit);

// Empty statistics where the station has none.
const measure::StationStats& station_stats(const measure::Measurements& measurements,
                                           Address station);
const measure::SenderStats& sender_stats(const measure::Measurements& measurements,
                                         Address station);
// Some master cuts over a quarter of its poll lists.
bool is_short_of_time(const measure::Measurements& measurements);
// For how long the station's sending was watched, in seconds.
double seconds_watched(const measure::Measurements& measurements, Address station);

}  // namespace fieldtap::compare::inline fit
