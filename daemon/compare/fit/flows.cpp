#include "daemon/compare/fit/flows.h"

#include <cmath>

namespace fieldtap::compare::inline fit {

ArrivalPattern pattern_of(const measure::FlowStats& flow) {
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

Count count_above(const measure::Distribution& durations, Duration limit) {
  if (durations.max() <= limit) return 0;
  Count sum = 0;
  for (const auto& [index, count] : durations.histogram().bins()) {
    if (base::bin_start(index) > limit) sum += count;
  }
  return std::max<Count>(sum, 1);
}

const measure::StationStats& station_stats(const measure::Measurements& measurements,
                                           Address station) {
  static const measure::StationStats kNone;
  const measure::StationStats* const found = measurements.statistics.stations.find(station);
  return found != nullptr ? *found : kNone;
}

const measure::SenderStats& sender_stats(const measure::Measurements& measurements,
                                         Address station) {
  static const measure::SenderStats kNone;
  const measure::SenderStats* const found = measurements.statistics.senders.find(station);
  return found != nullptr ? *found : kNone;
}

double seconds_watched(const measure::Measurements& measurements, Address station) {
  const measure::StationStats& own = station_stats(measurements, station);
  if (own.rotation.empty()) return to_seconds(measurements.statistics.bus.listened);
  return own.rotation.mean_us() * static_cast<double>(own.tokens) / 1e6;
}

}  // namespace fieldtap::compare::inline fit
