#include "daemon/compare/fit/flows.h"

#include <algorithm>
#include <cmath>

namespace fieldtap::compare::inline fit {

std::size_t polled_slaves(const measure::SenderStats& sender) {
  return std::ranges::count_if(
      sender.flows, [](const auto& entry) { return is_poll_of_slave(entry.first, entry.second); });
}

Duration poll_list_time(const measure::SenderStats& sender) {
  double sum_us = 0;
  for (const auto& [key, flow] : sender.flows) {
    if (is_poll_of_slave(key, flow)) sum_us += flow.service.mean_us();
  }
  return from_seconds(sum_us / 1e6);
}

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

bool is_short_of_time(const measure::Measurements& measurements) {
  return std::ranges::any_of(measurements.ring, [&](Address master) {
    const measure::StationStats& own = station_stats(measurements, master);
    return 4 * own.cut_cycles > own.cycle.count();
  });
}

double seconds_watched(const measure::Measurements& measurements, Address station) {
  const measure::StationStats& own = station_stats(measurements, station);
  if (own.rotation.empty()) return to_seconds(measurements.statistics.bus.listened);
  return own.rotation.mean_us() * static_cast<double>(own.tokens) / 1e6;
}

}  // namespace fieldtap::compare::inline fit
