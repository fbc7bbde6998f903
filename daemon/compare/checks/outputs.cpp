#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::inline checks {
namespace {

// What the models themselves are good for, as shares of the predicted value.
constexpr double kMeanTolerance = 0.03;
constexpr double kSpreadTolerance = 0.1;
constexpr double kWaitTolerance = 0.12;
constexpr double kMissTolerance = 0.25;
constexpr double kOutputPrecision = 0.3;
// Two distributions are alike if they are this near, after a shift in time by the same share.
constexpr double kShapeTolerance = 0.05;
constexpr Count kRotationsToCompare = 200;
constexpr Count kBacklogsToCompare = 100;
constexpr int kBacklogsInTrend = 16;

double simulation_error(const std::optional<models::Interval>& interval) {
  return interval ? (interval->high - interval->low) / 4 : 0;
}

// Errors grow with the value, so a low measurement must not be believed for its small error.
void set_error(Trial& trial, std::optional<StandardError> error, double of_prediction) {
  if (!error) return;
  const Comparison& comparison = trial.comparison;
  if (*comparison.measured > 0)
    error->value *= std::clamp(*comparison.predicted / *comparison.measured, 1.0, 3.0);
  error->value = std::hypot(error->value, of_prediction);
  trial.error = error;
}

// The largest share of the rotations that is on the wrong side of any time.
double shape_distance(const measure::Distribution& measured, const models::Distribution& predicted,
                      double stamp_error) {
  double distance = 0;
  double below = 0;
  for (const auto& [index, count] : measured.histogram().bins()) {
    const double from = to_seconds(base::bin_start(index)) * (1 - kShapeTolerance) - stamp_error;
    const double to = to_seconds(base::bin_start(index + 1)) * (1 + kShapeTolerance) + stamp_error;
    distance = std::max(distance, predicted.below(from_seconds(from)) - below);
    below += static_cast<double>(count) / static_cast<double>(measured.count());
    distance = std::max(distance, below - predicted.below(from_seconds(to)));
  }
  return distance;
}

// By how much correlation widens the error of a mean.
double inflation(const measure::Moments& values, const StandardError& error) {
  const double independent =
      values.sd_us().value_or(0) / std::sqrt(static_cast<double>(values.count()));
  return independent > 0 ? std::max(1.0, error.value / independent) : 1;
}

void check_rotation(const Evidence& evidence, const Expectation& expectation,
                    std::vector<Trial>& trials) {
  const auto& predicted = expectation.prediction.rotation;
  const measure::StationStats& own =
      station_stats(evidence.measurements, expectation.scenario.stations.front().address);
  if (!predicted || own.settled_rotation.count() < 2) return;
  const measure::Moments& rotation = own.settled_rotation;
  const auto error =
      rotation.count() >= kRotationsToCompare ? batch_error(own.rotation_trend) : std::nullopt;
  const auto add = [&](Quantity quantity, double value, double tolerance,
                       std::string subject) -> Trial& {
    Trial& trial = trials.emplace_back(expectation.trial(quantity, value, tolerance));
    trial.subject = std::move(subject);
    if (!evidence.exact()) trial.doubt = evidence.measurements.timing_note;
    return trial;
  };

  // A fitted scenario has the measured mean by construction, which is no evidence.
  if (expectation.reference == Reference::kDesign &&
      evidence.measurements.stream.timing != Timing::kNone) {
    Trial& mean = add(Quantity::kMeanRotation, predicted->mean_us,
                      (evidence.exact() ? 1 : 2) * kMeanTolerance, "the mean rotation");
    mean.doubt.clear();
    if (expectation.by_station) mean.excuse.clear();
    // With batched stamps, the rotations that seem unsettled are the long ones.
    mean.comparison.measured = own.rotation.mean_us();
    set_error(mean, error, simulation_error(predicted->mean_interval_us));
  }
  if (predicted->sd_us) {
    Trial& spread = add(Quantity::kRotationSd, *predicted->sd_us, kSpreadTolerance,
                        "the rotation's standard deviation");
    if (!evidence.exact()) return;
    // Jitter that is small against the rotation is not worth modelling.
    const double jitter = predicted->mean_us / 50;
    spread.comparison.accepted =
        around(*predicted->sd_us, kSpreadTolerance * *predicted->sd_us + jitter);
    spread.precision += jitter;
    const double sd = *(spread.comparison.measured = rotation.sd_us());
    auto of_variance = batch_error(own.rotation_trend, [&](const measure::Moments& slot) {
      return std::pow(slot.sd_us().value_or(0), 2) +
             std::pow(slot.mean_us() - rotation.mean_us(), 2);
    });
    if (of_variance && sd > 0) of_variance->value /= 2 * sd;
    set_error(spread, error ? of_variance : std::nullopt,
              2 * simulation_error(predicted->mean_interval_us));
  }
  if (predicted->distribution.empty() || !evidence.exact()) return;
  Trial& shape = add(Quantity::kRotationDistribution, 0, 0,
                     "the gap between the measured and the predicted distribution of rotations");
  shape.comparison.measured = shape_distance(own.rotation, predicted->distribution,
                                             to_seconds(evidence.measurements.stamp_error()));
  shape.comparison.accepted = Range{0, kShapeTolerance};
  shape.precision = 3 * kShapeTolerance;
  shape.source = "a perfect match is";
  if (!error) return;
  const double independent = 0.5 / std::sqrt(static_cast<double>(rotation.count()));
  const double simulated =
      predicted->count > 0 ? 0.5 / std::sqrt(static_cast<double>(predicted->count)) : 0;
  shape.error = StandardError{std::hypot(independent, simulated) * inflation(rotation, *error),
                              error->freedom};
}

// The waits of one queue, or of all queues of a priority.
struct Waits {
  std::optional<Address> station;
  int priority = 0;
  measure::QueueStats stats;
  double late = 0;  // messages that missed their deadline
  double with_deadline = 0;
  bool partial = false;  // some queue's are not known

  void add(const Waits& other) {
    stats += other.stats;
    late += other.late;
    with_deadline += other.with_deadline;
  }
};

Waits waits_of(const QueueSummary& queue, const models::Station& station) {
  Waits waits{.station = queue.station, .priority = queue.priority, .stats = *queue.waits};
  double rate = 0;
  for (const models::Queue& each : station.queues) {
    if (each.priority == queue.priority) rate += each.arrivals.per_second();
  }
  const measure::Distribution& drawn = waits.stats.drawn_wait;
  for (const models::Queue& each : station.queues) {
    if (each.priority != queue.priority || !each.deadline || rate == 0) continue;
    const double share = each.arrivals.per_second() / rate;
    const Duration allowed = *each.deadline - each.service - each.processing;
    // Half of the histogram's bin, which count_above leaves out whole.
    waits.late += share * static_cast<double>(count_above(drawn, allowed - allowed / 180));
    waits.with_deadline += share * static_cast<double>(drawn.count());
  }
  return waits;
}

void check_waits(const Evidence& evidence, const Expectation& expectation, const Waits& waits,
                 const models::QueuePrediction& predicted, std::vector<Trial>& trials) {
  const measure::Distribution& drawn = waits.stats.drawn_wait;
  if (drawn.count() < 2 || waits.partial || !predicted.wait) return;
  const measure::Moments expected = total_of(waits.stats.expected_wait);
  // A backlog is one sample, however many messages it holds.
  const bool enough =
      waits.stats.backlog.count() >= kBacklogsToCompare &&
      waits.stats.backlog.max() < evidence.measurements.statistics.bus.listened / kBacklogsInTrend;
  const auto error = enough ? batch_error(waits.stats.expected_wait) : std::nullopt;
  const auto add = [&](Quantity quantity, double value, double tolerance, double measured,
                       std::string_view what) -> Trial& {
    Trial& trial = trials.emplace_back(expectation.trial(quantity, value, tolerance));
    trial.comparison.station = waits.station;
    trial.comparison.priority = waits.priority;
    trial.comparison.basis = Basis::kInferred;
    trial.comparison.measured = measured;
    trial.subject =
        fmt::format("{} {}", queue_text(evidence.protocol(), waits.station, waits.priority), what);
    return trial;
  };
  const double of_prediction = simulation_error(predicted.wait->mean_interval_us);
  set_error(add(Quantity::kMeanWait, predicted.wait->mean_us, kWaitTolerance, expected.mean_us(),
                "mean wait"),
            error, of_prediction);

  const double count = static_cast<double>(drawn.count());
  if (predicted.wait->sd_us && !waits.station) {
    Trial& spread = add(Quantity::kWaitSd, *predicted.wait->sd_us, 1.5 * kWaitTolerance,
                        *drawn.sd_us(), "wait's standard deviation");
    // A spread hangs on the few longest waits, and is known less well than a mean.
    if (error)
      set_error(spread,
                StandardError{2 * std::hypot(error->value, *drawn.sd_us() / std::sqrt(count)),
                              error->freedom},
                2 * of_prediction);
  }
  if (waits.with_deadline < 1 || !predicted.has_deadline || !predicted.miss_probability) return;
  const double chance = *predicted.miss_probability;
  Trial& miss = add(Quantity::kMissProbability, chance, kMissTolerance,
                    waits.late / waits.with_deadline, "share of missed deadlines");
  miss.comparison.accepted = around(chance, kMissTolerance * std::min(chance, 1 - chance) + 0.003);
  miss.precision += 0.03;
  if (!error) return;
  // Misses come in runs, and a run of them can be absent by luck.
  const double likelier = std::clamp(std::max(chance, *miss.comparison.measured), 3 / count, 0.5);
  const double own =
      1.5 * inflation(drawn, *error) * std::sqrt(likelier * (1 - likelier) / waits.with_deadline);
  miss.error =
      StandardError{std::hypot(own, simulation_error(predicted.miss_interval)), error->freedom};
}

const models::QueuePrediction* at_priority(const std::vector<models::QueuePrediction>& queues,
                                           int priority) {
  const auto found = std::ranges::find(queues, priority, &models::QueuePrediction::priority);
  return found == queues.end() ? nullptr : &*found;
}

}  // namespace

Trial Expectation::trial(Quantity quantity, double predicted, double tolerance) const {
  const bool fitted = reference == Reference::kFit;
  return {.comparison = {.quantity = quantity,
                         .model = prediction.model,
                         .reference = reference,
                         .predicted = predicted,
                         .accepted = around(predicted, tolerance * predicted)},
          .precision = kOutputPrecision * predicted,
          .source = fitted ? "the same traffic under the bus's rules would give"
                           : "the design would give",
          .if_high = fitted ? "Look for a station that does not keep the rules, or for messages "
                              "that come together."
                            : "Compare the design with the scenario that --fit writes.",
          .excuse = excuse};
}

void check_outputs(const Evidence& evidence, const Expectation& expectation,
                   std::vector<Trial>& trials) {
  // A plant is judged by its updates, since idle token passes would swamp its rotations.
  if (!expectation.scenario.is_plant()) check_rotation(evidence, expectation, trials);
  const auto& stations = expectation.scenario.stations;
  std::map<int, Waits> pools;
  for (const QueueSummary& queue : evidence.queues) {
    const models::Station* const station = find_station(&expectation.scenario, queue.station);
    if (station == nullptr) continue;
    Waits& pool =
        pools.try_emplace(queue.priority, Waits{.priority = queue.priority}).first->second;
    // The model pools a poll's update interval with the waits of its priority.
    const bool mixed = std::ranges::any_of(station->queues, [&](const models::Queue& each) {
      return each.priority == queue.priority && each.arrivals.cyclic;
    });
    if (queue.waits == nullptr || mixed) {
      pool.partial |= mixed || queue.messages >= kBacklogsToCompare;
      continue;
    }
    const Waits waits = waits_of(queue, *station);
    pool.add(waits);
    const auto index = static_cast<std::size_t>(station - stations.data());
    if (!expectation.by_station || index >= expectation.prediction.stations.size()) continue;
    if (const auto* own =
            at_priority(expectation.prediction.stations[index].priorities, queue.priority)) {
      check_waits(evidence, expectation, waits, *own, trials);
    }
  }
  for (const auto& [priority, pool] : pools) {
    if (const auto* all = expectation.prediction.priority(priority))
      check_waits(evidence, expectation, pool, *all, trials);
  }
}

}  // namespace fieldtap::compare::inline checks
