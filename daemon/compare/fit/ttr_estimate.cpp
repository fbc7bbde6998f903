#include "daemon/compare/fit/ttr_estimate.h"

#include <algorithm>

#include "daemon/compare/fit/flows.h"

namespace fieldtap::compare::inline fit {
namespace {

// In messages that would have been sent past the edge, if it were none.
constexpr double kWithheldToEstimate = 25;
constexpr double kWithheldToBeFirm = 100;
constexpr double kWithheldWithinInterval = 7;

double share_of(Count part, Count whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// The chance that a master which is past `from` and within its edge sends a queued message.
double chance_of_sending(const measure::SenderStats& sender, Duration from, Duration edge) {
  const Count sends = count_above(sender.queued_reach, from);
  return share_of(sends, sends + count_above(sender.stop, from) - count_above(sender.stop, edge));
}

Duration end_of_doubt(const measure::Distribution& stops, Duration edge, double chance) {
  double withheld = 0;
  for (const auto& [index, count] : stops.histogram().bins()) {
    if (base::bin_start(index) <= edge) continue;
    withheld += chance * static_cast<double>(count);
    if (withheld >= kWithheldWithinInterval) return base::bin_start(index + 1);
  }
  return std::max(edge, stops.max());
}

bool has_pattern(const measure::SenderStats& sender, ArrivalPattern pattern) {
  return std::ranges::any_of(sender.flows, [&](const auto& entry) {
    return !is_cyclic(entry.second) && pattern_of(entry.second) == pattern;
  });
}

bool has_poll_lists(const measure::Measurements& measurements) {
  if (!traits(measurements.stream.protocol).polls_with_token) return false;
  return std::ranges::any_of(measurements.statistics.senders,
                             [](const auto& entry) { return polled_slaves(entry.second) > 0; });
}

}  // namespace

std::optional<TtrEstimate> ttr_from_cuts(const measure::Measurements& measurements,
                                         Address master) {
  constexpr Count kLeastCuts = 2;
  constexpr Count kCutsToBeFirm = 20;
  const measure::SenderStats& sender = sender_stats(measurements, master);
  if (!times_intervals(measurements.stream.timing) || sender.cut.count() < kLeastCuts)
    return std::nullopt;
  // One poll a visit is a cut only if it is the rule.
  if (sender.reach.empty() && 3 * sender.cut.count() < sender.stop.count()) return std::nullopt;
  const Duration low = sender.reach.max();
  const Duration blur = hold_tolerance(measurements, master, low);
  const Duration high =
      sender.cut.min() + blur >= low ? sender.cut.min() : sender.cut.quantile(0.05);
  // No timer stops a master sooner than it lets it go on.
  if (high + blur < low) return std::nullopt;
  const Duration error = measurements.stamp_error();
  return TtrEstimate{std::max(std::min(low, high) - error, Duration{}), std::max(low, high) + error,
                     sender.cut.count() >= kCutsToBeFirm};
}

std::optional<TtrEstimate> estimate_ttr(const measure::Measurements& measurements, Address master) {
  if (const auto shown = ttr_from_cuts(measurements, master)) return shown;
  const measure::SenderStats& sender = sender_stats(measurements, master);
  if (!times_intervals(measurements.stream.timing) || sender.queued_reach.empty()) {
    return std::nullopt;
  }
  const Duration low = sender.reach.max();
  const Duration edge = low + low / 200 + 2 * measurements.stream.resolution;
  const bool random = has_pattern(sender, ArrivalPattern::kPoisson);
  // A cycle makes every visit end at much the same point, with no timer at work. A master that did
  // run out of hold time would have cut its list.
  if (polled_slaves(sender) > 1 || (!random && has_poll_lists(measurements))) return std::nullopt;
  const double chance = chance_of_sending(sender, Duration{-1}, edge);
  const bool backlogged = chance > 0.95;
  // Messages on a clock keep in step with the token, and stop at the same point without any timer.
  if (!random && !backlogged && has_pattern(sender, ArrivalPattern::kPeriodic)) return std::nullopt;

  const Count late = count_above(station_stats(measurements, master).rotation, edge);
  double withheld = chance * static_cast<double>(late);
  const double chance_at_edge = std::min(chance, chance_of_sending(sender, low - low / 4, edge));
  if ((random || backlogged) && sender.queued_reach.max() == low) {
    const Count stops = count_above(sender.stop, edge);
    withheld = std::max(withheld, chance_at_edge * static_cast<double>(stops) / 2);
  }
  if (withheld < kWithheldToEstimate) return std::nullopt;
  return TtrEstimate{low, end_of_doubt(sender.stop, edge, chance_at_edge),
                     withheld >= kWithheldToBeFirm && (random || backlogged)};
}

std::optional<TtrEstimate> estimate_common_ttr(const measure::Measurements& measurements) {
  if (!times_intervals(measurements.stream.timing)) return std::nullopt;
  std::optional<Duration> high;
  Duration low{};
  Duration slack{};
  for (const auto& [address, sender] : measurements.statistics.senders) {
    low = std::max(low, sender.reach.max());
    slack = std::max(slack, station_stats(measurements, address).token_pass.min());
    if (const auto own = estimate_ttr(measurements, address)) {
      high = std::min(high.value_or(own->high), own->high);
    }
  }
  if (!high) return std::nullopt;
  low = std::max(low - measurements.stamp_error(), Duration{});
  if (low > *high + *high / 50 + slack) return std::nullopt;
  return TtrEstimate{std::min(low, *high), std::max(low, *high), false, slack};
}

Duration hold_tolerance(const measure::Measurements& measurements, Address master, Duration ttr) {
  const measure::StationStats& own = station_stats(measurements, master);
  const double unseen_us = own.token_pass.mean_us() + own.own_cycle.mean_us() / 4;
  return from_seconds(unseen_us / 1e6) + ttr / 100 +
         2 * std::max(measurements.stream.resolution, measurements.stamp_error());
}

}  // namespace fieldtap::compare::inline fit
