#include "daemon/compare/profibus/rotation_bound.h"

#include <fmt/format.h>

#include "daemon/compare/fit/flows.h"

namespace fieldtap::compare::profibus {
namespace {

// Fewer rotations than this may simply not have met the worst case.
constexpr Count kRotationsToAgree = 20;

Duration rotation_bound(const measure::Measurements& measurements, Duration ttr) {
  Duration bound = ttr;
  for (const auto& [address, stats] : measurements.statistics.stations) {
    if (stats.tokens == 0) continue;
    bound += stats.own_cycle.max() + stats.own_maintenance.max() + stats.token_pass.max();
    // Global_Control goes out whatever the hold time.
    for (const auto& [key, flow] : sender_stats(measurements, address).flows) {
      if (key.process_data && !key.responder) bound += flow.service.max();
    }
  }
  return bound;
}

void judge_rotation(Comparison& comparison, const measure::Moments& rotation, Duration ttr,
                    Duration bound, const measure::Measurements& measurements) {
  const auto master = number(*comparison.station);
  comparison.predicted = to_microseconds(bound);
  comparison.measured = to_microseconds(rotation.max());
  const Duration step = measurements.stream.resolution;
  comparison.interval = around(*comparison.measured, to_microseconds(step));
  comparison.accepted = Range{0, to_microseconds(bound + step)};
  if (rotation.max() > bound + 2 * step) {
    comparison.verdict = Verdict::kDeparts;
    comparison.observation =
        fmt::format("Master {} waited {} for the token, but a TTR of {} allows at most {}.", master,
                    to_string(rotation.max()), to_string(ttr), to_string(bound));
    comparison.conclusion =
        "Check that every master is set to this TTR; if so, one keeps the token past its hold "
        "time.";
  } else if (rotation.count() < kRotationsToAgree) {
    comparison.observation = fmt::format(
        "Master {} has only {} settled rotations; listen for longer.", master, rotation.count());
  } else {
    comparison.verdict = Verdict::kAgrees;
    comparison.observation = fmt::format(
        "Where the ring was steady and readable, master {} never waited longer than {}; the bound "
        "is {}.",
        master, to_string(rotation.max()), to_string(bound));
  }
}

}  // namespace

std::vector<Comparison> compare_rotation_bound(const measure::Measurements& measurements,
                                               std::optional<Duration> ttr) {
  std::vector<Comparison> comparisons;
  if (!ttr) return comparisons;
  const Duration bound = rotation_bound(measurements, *ttr);
  for (const auto& [address, stats] : measurements.statistics.stations) {
    if (stats.tokens == 0) continue;
    Comparison comparison{
        .quantity = Quantity::kMaxRotation, .station = address, .model = Model::kTimedTokenBound};
    if (!times_intervals(measurements.stream.timing)) {
      comparison.observation =
          fmt::format("The longest rotation cannot be measured: {}.", measurements.timing_note);
    } else if (stats.settled_rotation.empty()) {
      comparison.observation =
          fmt::format("Master {} has no settled rotation yet.", number(address));
    } else {
      judge_rotation(comparison, stats.settled_rotation, *ttr, bound, measurements);
      comparison.departed =
          times_above(stats.rotation_trend, bound + 2 * measurements.stream.resolution, 1);
    }
    comparisons.push_back(std::move(comparison));
  }
  return comparisons;
}

}  // namespace fieldtap::compare::profibus
