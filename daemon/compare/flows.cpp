#include "daemon/compare/flows.h"

#include <cmath>

namespace fieldtap {

ArrivalPattern pattern_of(const FlowStats& flow) {
  constexpr Count kBlocksOfPoisson = 8;
  const auto dispersion = flow.arrivals.dispersion();
  if (!dispersion || flow.arrivals.blocks() < 3) return ArrivalPattern::kUnknown;
  // Under Poisson arrivals it is chi-squared, whose cube root is close to normal.
  const double variance = 2 / (9 * static_cast<double>(flow.arrivals.blocks() - 1));
  const double score = (std::cbrt(*dispersion) - 1 + variance) / std::sqrt(variance);
  if (*dispersion < 0.5 && 2 * flow.on_clock > flow.messages()) return ArrivalPattern::kPeriodic;
  if (*dispersion < 0.5 && score < -3) return ArrivalPattern::kRegular;
  if (*dispersion > 1.5 && score > 4) return ArrivalPattern::kBursty;
  return flow.arrivals.blocks() < kBlocksOfPoisson ? ArrivalPattern::kUnknown
                                                   : ArrivalPattern::kPoisson;
}

Count count_above(const Distribution& durations, Duration limit) {
  if (durations.max() <= limit) return 0;
  Count sum = 0;
  for (const auto& [index, count] : durations.histogram().bins()) {
    if (Histogram::lower_edge(index) > limit) sum += count;
  }
  return std::max<Count>(sum, 1);
}

const StationStats& station_stats(const Measurements& measurements, Address station) {
  static const StationStats kNone;
  const StationStats* const found = measurements.statistics.stations.find(station);
  return found != nullptr ? *found : kNone;
}

const SenderStats& sender_stats(const Measurements& measurements, Address station) {
  static const SenderStats kNone;
  const SenderStats* const found = measurements.statistics.senders.find(station);
  return found != nullptr ? *found : kNone;
}

double seconds_watched(const Measurements& measurements, Address station) {
  const StationStats& own = station_stats(measurements, station);
  if (own.rotation.empty()) return to_seconds(measurements.statistics.bus.listened);
  return own.rotation.mean_us() * static_cast<double>(own.tokens) / 1e6;
}

}  // namespace fieldtap
