#include "daemon/models/simulation/simulation.h"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "daemon/models/mvb/bus.h"
#include "daemon/models/simulation/replications.h"

namespace fieldtap::models::inline simulation {
namespace {

constexpr std::uint64_t kFirstRoundSteps = 400'000;

enum class Stability : std::uint8_t { kStable, kProbablyStable, kProbablyUnstable, kUnstable };

Stability judge(const Observations::Lag& lag, double cycle_seconds) {
  const auto growth = lag.growth.interval();
  // Half as wide again as the 95 % interval, since many FIFOs are judged.
  const bool grows = growth && lag.growth.value() > 0.75 * (growth->high - growth->low);
  if (!grows || lag.at_end < 20 * cycle_seconds || lag.at_end < 1.5 * lag.at_quarter) {
    return Stability::kStable;
  }
  if (lag.at_end < 2.2 * lag.at_quarter) return Stability::kProbablyStable;
  return lag.at_end < 3 * lag.at_quarter ? Stability::kProbablyUnstable : Stability::kUnstable;
}

using FifoKey = std::pair<std::uint32_t, int>;  // station and priority

// In a short run of a large ring, only some of the FIFOs that starve alike show it beyond doubt.
void include_the_alike(const Observations& seen, std::map<FifoKey, Stability>& verdicts) {
  std::map<int, double> least_unstable_lag;  // by priority
  for (const Observations::Lag& lag : seen.lags) {
    if (verdicts[{lag.station, lag.priority}] < Stability::kProbablyUnstable) continue;
    double& least = least_unstable_lag.try_emplace(lag.priority, lag.at_end).first->second;
    least = std::min(least, lag.at_end);
  }
  for (const Observations::Lag& lag : seen.lags) {
    const auto least = least_unstable_lag.find(lag.priority);
    if (least == least_unstable_lag.end() || lag.at_end < least->second / 3) continue;
    Stability& verdict = verdicts[{lag.station, lag.priority}];
    verdict = std::max(verdict, Stability::kProbablyUnstable);
  }
}

std::map<FifoKey, Stability> judge_fifos(const Scenario& scenario, const Observations& seen) {
  std::map<FifoKey, Stability> verdicts;
  bool any_unstable = false;
  for (const Observations::Lag& lag : seen.lags) {
    const Stability verdict = judge(lag, seen.seconds / seen.cycles);
    verdicts[{lag.station, lag.priority}] = verdict;
    any_unstable = any_unstable || verdict >= Stability::kProbablyUnstable;
  }
  include_the_alike(seen, verdicts);
  if (!any_unstable && scenario.load() >= 1 - 1e-9) {
    // Some FIFO must be unstable, though the run was too short to show it.
    const double worst = std::ranges::max(seen.lags, {}, &Observations::Lag::at_end).at_end;
    for (const Observations::Lag& lag : seen.lags) {
      if (lag.at_end >= worst / 4) verdicts[{lag.station, lag.priority}] = Stability::kUnstable;
    }
  }
  return verdicts;
}

// Several queues of one priority, taken together.
class QueuePool {
 public:
  void add(const Queue& queue, double rate, const Observations::OfQueue& seen, bool stable) {
    result_.priority = queue.priority;
    result_.stable = result_.stable && stable;
    result_.offered_per_second += rate;
    wait_.merge(seen.wait);
    delay_.merge(seen.wait, queue.service + queue.processing);
    if (!queue.deadline) return;
    result_.has_deadline = true;
    (stable ? served_rate_ : starved_rate_) += rate;
    if (stable) misses_.merge(seen.misses);
  }

  QueuePrediction finish(double seconds) const {
    QueuePrediction result = result_;
    result.sent_per_second = wait_.count() / seconds;
    if (result.stable) {
      result.wait = wait_.estimate();
      result.delay = delay_.estimate();
    }
    if (!result.has_deadline) {
      result.miss_probability = 0;
    } else if (starved_rate_ > 0) {
      const double missed = misses_.count() > 0 ? misses_.value() * served_rate_ : 0;
      result.miss_probability = (starved_rate_ + missed) / (starved_rate_ + served_rate_);
    } else if (misses_.count() > 0) {
      result.miss_probability = misses_.value();
      if (const auto interval = misses_.interval()) {
        // With no miss in n messages, the chance may still be 3 / n.
        const double high = std::max(interval->high, 3 / misses_.count());
        result.miss_interval = Interval{std::max(0.0, interval->low), std::min(1.0, high)};
      }
    }
    return result;
  }

 private:
  QueuePrediction result_;
  Series wait_;
  Series delay_;
  Ratio misses_;
  double served_rate_ = 0;  // of messages with a deadline
  double starved_rate_ = 0;
};

std::vector<QueuePrediction> finish_pools(const std::map<int, QueuePool>& pools, double seconds) {
  std::vector<QueuePrediction> results;
  results.reserve(pools.size());
  for (const auto& [priority, pool] : pools) results.push_back(pool.finish(seconds));
  return results;
}

std::optional<double> share_of(const Ratio& ratio, bool applies = true) {
  return applies && ratio.count() > 0 ? std::optional{ratio.value()} : std::nullopt;
}

void add_masters(const Scenario& scenario, const Observations& seen, Prediction& prediction) {
  auto observed = seen.slaves.begin();
  for (std::size_t s = 0; s < seen.masters.size(); ++s) {
    StationPrediction& station = prediction.stations[s];
    station.cycle = seen.masters[s].cycle.estimate();
    station.cut_share = share_of(seen.masters[s].cut);
    station.job_time = seen.masters[s].job.estimate();
    for (const Slave& slave : scenario.stations[s].master->slaves) {
      prediction.slaves.push_back(
          {.address = slave.address,
           .master = station.address,
           .update_interval = observed->update.estimate(),
           .past_deadline = share_of(observed->past_deadline, slave.deadline.has_value()),
           .past_watchdog = share_of(observed->past_watchdog, slave.watchdog.has_value())});
      ++observed;
    }
  }
}

Prediction summarise(const Scenario& scenario, const Observations& seen,
                     const std::map<FifoKey, Stability>& verdicts) {
  Prediction prediction;
  std::map<int, QueuePool> of_bus;

  auto observed = seen.queues.begin();
  for (std::uint32_t s = 0; s < scenario.stations.size(); ++s) {
    StationPrediction station{.address = scenario.stations[s].address};
    if (!seen.rotations.empty()) station.rotation = seen.rotations[s].estimate();
    std::map<int, QueuePool> of_station;
    for (const Queue& queue : scenario.stations[s].queues) {
      const bool stable = verdicts.at({s, queue.priority}) < Stability::kProbablyUnstable;
      const double rate =
          queue.arrivals.cyclic ? seen.cycles / seen.seconds : queue.arrivals.per_second();
      QueuePool alone;
      for (QueuePool* pool : {&alone, &of_station[queue.priority], &of_bus[queue.priority]}) {
        pool->add(queue, rate, *observed, stable);
      }
      station.queues.push_back(alone.finish(seen.seconds));
      ++observed;
    }
    station.priorities = finish_pools(of_station, seen.seconds);
    prediction.stations.push_back(std::move(station));
  }
  add_masters(scenario, seen, prediction);
  prediction.rotation = prediction.stations.front().rotation;
  prediction.priorities = finish_pools(of_bus, seen.seconds);
  return prediction;
}

ArbitrationCost simulated_cost(const Scenario& scenario, Arbitration arbitration,
                               const Observations& seen) {
  ArbitrationCost cost = mvb::arbitration_bounds(arbitration, scenario.stations.size());
  double messages = 0;
  for (const Observations::OfQueue& queue : seen.queues) messages += queue.wait.count();
  if (messages > 0) {
    cost.per_message_us = seen.arbitration_seconds * 1e6 / messages;
    cost.collisions_per_message = seen.collisions / messages;
  }
  return cost;
}

// The widest confidence interval of a pooled mean, as a share of that mean.
double imprecision(const Prediction& prediction) {
  const auto of = [](const std::optional<Estimate>& estimate) {
    if (!estimate || !estimate->mean_interval_us) return 1.0;
    return estimate->mean_us == 0 ? 0 : estimate->mean_interval_us->high / estimate->mean_us - 1;
  };
  double widest = prediction.rotation ? of(prediction.rotation) : 0;
  for (const QueuePrediction& pooled : prediction.priorities) {
    if (pooled.stable) widest = std::max(widest, of(pooled.wait));
  }
  for (const StationPrediction& station : prediction.stations) {
    if (station.cycle) widest = std::max(widest, of(station.cycle));
  }
  return widest;
}

// Waits depend on random offsets, which each replication draws only once.
std::uint64_t replications_for(const Scenario& scenario, std::uint64_t steps) {
  constexpr std::uint64_t kShortestRunInRotations = 2000;
  bool phased = false;
  for (const Station& station : scenario.stations) {
    for (const Queue& queue : station.queues) {
      phased = phased || queue.arrivals.random_offset;
    }
  }
  const std::uint64_t size =
      scenario.stations.size() + scenario.queue_count() + scenario.slave_count();
  return std::clamp<std::uint64_t>(steps / (size * kShortestRunInRotations), 8, phased ? 256 : 24);
}

void add_caveats(Prediction& prediction, bool doubtful, double precision) {
  if (doubtful) {
    prediction.notes.emplace_back(
        "A queue is at the very edge of starvation, and the run was too short to tell on which "
        "side. Treat it as starved.");
  }
  for (const QueuePrediction& pooled : prediction.priorities) {
    if (pooled.stable && !pooled.wait) {
      prediction.notes.push_back(
          fmt::format("Priority {} sent no message in the simulated time, so its wait is unknown.",
                      pooled.priority));
      return;
    }
  }
  if (const double reached = imprecision(prediction); precision > 0 && reached > 4 * precision) {
    prediction.notes.push_back(fmt::format(
        "The limit on steps ended the run with the means known to within {:.1f} % only.",
        100 * reached));
  }
}

}  // namespace

Prediction run_simulation(const Scenario& scenario, const SimulationOptions& options) {
  validate(scenario);
  if (options.max_steps < kMinSimulationSteps || options.max_steps > kMaxSimulationSteps) {
    throw UserError(fmt::format("the limit on steps must be between {} and {}", kMinSimulationSteps,
                                kMaxSimulationSteps));
  }
  SimulationEffort effort{.seed = options.seed};
  const bool one_round = options.precision <= 0 || options.max_steps < 4 * kFirstRoundSteps;
  std::uint64_t steps = one_round ? options.max_steps : kFirstRoundSteps;
  for (bool first = true;; first = false) {
    const Observations seen =
        replicate(scenario, options, replications_for(scenario, steps), steps);
    const auto verdicts = judge_fifos(scenario, seen);
    Prediction prediction = summarise(scenario, seen, verdicts);
    const bool doubtful = std::ranges::any_of(verdicts, [](const auto& fifo) {
      return fifo.second != Stability::kStable && fifo.second != Stability::kUnstable;
    });
    const double reached = imprecision(prediction);
    effort.steps += std::max(seen.steps, steps);
    effort.visits += seen.visits;
    effort.converged = !doubtful && reached <= options.precision;

    const std::uint64_t left = options.max_steps - std::min(effort.steps, options.max_steps);
    if ((effort.converged && !first) || left < 2 * steps) {
      if (!traits(scenario.protocol).has_token()) {
        prediction.arbitration =
            simulated_cost(scenario, options.arbitration.value_or(scenario.arbitration), seen);
      }
      prediction.effort = effort;
      add_caveats(prediction, doubtful, options.precision);
      return prediction;
    }
    // An interval narrows with the root of the run's length. Each round starts afresh.
    const double longer = doubtful ? 100 : 1.5 * std::pow(reached / options.precision, 2);
    steps = static_cast<std::uint64_t>(static_cast<double>(steps) * std::clamp(longer, 5.0, 100.0));
    if (3 * steps > left) steps = left;
  }
}

}  // namespace fieldtap::models::inline simulation
