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

// Poll lists of different lengths end at the same instant only if a timer cuts them.
std::optional<TtrEstimate> from_cut_poll_lists(const measure::Measurements& measurements,
                                               Duration slack) {
  constexpr Count kLeastCuts = 20;
  measure::Moments edges;
  measure::Moments holds;
  for (const auto& [address, sender] : measurements.statistics.senders) {
    const measure::StationStats& own = station_stats(measurements, address);
    const bool skips = std::ranges::any_of(sender.flows, [&](const auto& entry) {
      const auto& [key, flow] = entry;
      return key.responder && is_cyclic(flow) && share_of(flow.messages(), own.tokens) < 0.9;
    });
    if (!skips || sender.reach.count() < kLeastCuts) continue;
    if (count_above(own.rotation, sender.reach.max()) < kLeastCuts) return std::nullopt;
    edges.add(sender.reach.max());
    holds.add(own.hold.max());
  }
  const Duration near = edges.max() / 25;
  if (edges.count() < 2 || edges.max() - edges.min() > near || holds.max() - holds.min() <= near) {
    return std::nullopt;
  }
  return TtrEstimate{edges.max(), edges.max() + near, false, slack};
}

}  // namespace

std::optional<TtrEstimate> estimate_ttr(const measure::Measurements& measurements, Address master) {
  const measure::SenderStats& sender = sender_stats(measurements, master);
  if (!times_intervals(measurements.stream.timing) || sender.queued_reach.empty()) {
    return std::nullopt;
  }
  const Duration low = sender.reach.max();
  const Duration edge = low + low / 200 + 2 * measurements.stream.resolution;
  const bool random = has_pattern(sender, ArrivalPattern::kPoisson);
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
  if (!high) return from_cut_poll_lists(measurements, slack);
  if (low > *high + *high / 50) return std::nullopt;
  return TtrEstimate{low, std::max(low, *high), false, slack};
}

Duration hold_tolerance(const measure::Measurements& measurements, Address master, Duration ttr) {
  const measure::StationStats& own = station_stats(measurements, master);
  const double unseen_us = own.token_pass.mean_us() + own.own_cycle.mean_us() / 4;
  return from_seconds(unseen_us / 1e6) + ttr / 100 + 2 * measurements.stream.resolution;
}

}  // namespace fieldtap::compare::inline fit
