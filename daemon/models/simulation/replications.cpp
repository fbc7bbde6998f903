#include "daemon/models/simulation/replications.h"

#include "daemon/models/mvb/bus.h"
#include "daemon/models/profibus/bus.h"
#include "daemon/models/simulation/token_ring.h"

namespace fieldtap::models::inline simulation {
namespace {

constexpr std::uint64_t kStepsBetweenChecks = 1 << 16;
// Ends a run before its clock can overflow.
constexpr Duration kLongestRun = std::chrono::years{50};

inline void observe(Observations& seen, const Message& message, Duration start) {
  Observations::OfQueue& queue = seen.queues[message.stream];
  const Duration wait = start - message.queued;
  queue.wait.add(wait);
  queue.misses.add(wait > queue.longest_on_time ? 1 : 0);
}

class RingRun {
 public:
  RingRun(const Scenario& scenario, const SimulationOptions& options, std::uint64_t seed)
      : ring_(scenario, seed, options.gated) {
    for (const Station& station : scenario.stations) {
      passes_.push_back(scenario.token_pass_of(station));
    }
  }

  // Runs whole rotations, and returns the steps that they took.
  std::uint64_t advance(std::uint64_t steps, Observations& seen, bool measured) {
    std::uint64_t done = 0;
    std::uint64_t rotations = 0;
    Duration now = now_;
    const auto send = [&](const Message& message, Duration start) {
      if (measured) observe(seen, message, start);
      ++done;
      return start + message.service;
    };
    for (; done < steps && now < kLongestRun; done += passes_.size(), ++rotations) {
      for (std::size_t station = 0; station < passes_.size(); ++station) {
        now = ring_.visit(station, now, send) + passes_[station];
        if (measured) seen.rotations[station].add(ring_.rotation(station));
      }
    }
    now_ = now;
    seen.visits += rotations * passes_.size();
    if (measured) seen.cycles += static_cast<double>(rotations);
    return done;
  }

  Duration now() const { return now_; }
  const Queues& queues() const { return ring_.queues(); }

 private:
  TokenRing ring_;
  std::vector<Duration> passes_;
  Duration now_{};
};

class PlantRun final : profibus::Observer {
 public:
  PlantRun(const Scenario& scenario, std::uint64_t seed)
      : random_(seed, kMaxQueues), bus_(scenario, seed, random_, *this) {}

  std::uint64_t advance(std::uint64_t steps, Observations& seen, bool measured) {
    seen_ = measured ? &seen : nullptr;
    const std::uint64_t before = bus_.requests() + messages_;
    std::uint64_t visits = 0;
    const auto done = [&] { return bus_.requests() + messages_ - before + visits; };
    for (; done() < steps && now() < kLongestRun; ++visits) bus_.step();
    seen.visits += visits;
    return done();
  }

  Duration now() const { return bus_.now(); }
  const Queues& queues() const { return bus_.queues(); }

 private:
  void on_visit(std::size_t station, Duration rotation) override {
    if (!seen_) return;
    seen_->rotations[station].add(rotation);
    if (station == 0) ++seen_->cycles;
  }
  void on_message(const Message& message, Address /*to*/, Duration start) override {
    ++messages_;
    if (seen_) observe(*seen_, message, start);
  }
  void on_update(std::size_t index, Duration interval) override {
    if (!seen_) return;
    Observations::OfSlave& slave = seen_->slaves[index];
    slave.update.add(interval);
    slave.past_deadline.add(interval > slave.deadline ? 1 : 0);
    slave.past_watchdog.add(interval > slave.watchdog ? 1 : 0);
  }
  void on_cycle(std::size_t station, Duration length, bool cut) override {
    if (!seen_) return;
    seen_->masters[station].cycle.add(length);
    seen_->masters[station].cut.add(cut ? 1 : 0);
  }
  void on_job(std::size_t station, Duration taken) override {
    if (seen_) seen_->masters[station].job.add(taken);
  }

  base::Random random_;
  profibus::Bus bus_;
  Observations* seen_ = nullptr;  // null while it warms up
  std::uint64_t messages_ = 0;
};

class PolledRun {
 public:
  PolledRun(const Scenario& scenario, const SimulationOptions& options, std::uint64_t seed)
      : bus_(scenario, seed, options.arbitration.value_or(scenario.arbitration)) {
    std::size_t entries = scenario.queue_count();
    for (const Station& device : scenario.stations) entries += device.ports.size();
    steps_per_period_ = 1 + entries / 16;
  }

  std::uint64_t advance(std::uint64_t steps, Observations& seen, bool measured) {
    std::uint64_t done = 0;
    while (done < steps && now() < kLongestRun) {
      const std::vector<mvb::Telegram>& telegrams = bus_.next_period();
      done += telegrams.size() + steps_per_period_;
      if (!measured) continue;
      ++seen.cycles;
      for (const mvb::Telegram& telegram : telegrams) {
        seen.arbitration_seconds += to_seconds(telegram.arbitration_cost());
        if (telegram.answers > 1) ++seen.collisions;
        if (telegram.kind == mvb::Telegram::Kind::kMessage) {
          observe(seen, telegram.message, telegram.start);
        }
      }
    }
    return done;
  }

  Duration now() const { return bus_.now(); }
  const Queues& queues() const { return bus_.queues(); }

 private:
  mvb::Bus bus_;
  std::uint64_t steps_per_period_;  // the work of looking at every port and queue
};

template <typename Run>
std::vector<double> lags_of(const Run& run) {
  std::vector<double> lags;
  for (const Fifo& fifo : run.queues().fifos()) {
    lags.push_back(std::max(0.0, to_seconds(run.now() - fifo.head)));
  }
  return lags;
}

template <typename Run>
void replicate_once(Run& run, std::uint64_t steps, const StopRequest& stop, Observations& seen) {
  const auto advance = [&](std::uint64_t count, bool measured) {
    std::uint64_t done = 0;
    do {
      stop_if_asked(stop);
      done += run.advance(std::clamp<std::uint64_t>(count - done, 1, kStepsBetweenChecks), seen,
                          measured);
    } while (done < count && run.now() < kLongestRun);
    seen.steps += done;
  };
  advance(steps / 8, false);
  const Duration began = run.now();
  advance(steps / 8, true);
  const std::vector<double> at_quarter = lags_of(run);
  advance(steps * 3 / 4, true);
  const std::vector<double> at_end = lags_of(run);

  seen.seconds += to_seconds(run.now() - began);
  for (std::size_t i = 0; i < seen.lags.size(); ++i) {
    Observations::Lag& lag = seen.lags[i];
    lag.at_quarter += at_quarter[i];
    lag.at_end += at_end[i];
    lag.growth.add(at_end[i] - at_quarter[i]);
    lag.growth.end_replication();
  }
  for (Series& rotation : seen.rotations) rotation.end_replication();
  for (Observations::OfQueue& queue : seen.queues) {
    queue.wait.end_replication();
    queue.misses.end_replication();
  }
  for (Observations::OfSlave& slave : seen.slaves) {
    slave.update.end_replication();
    slave.past_deadline.end_replication();
    slave.past_watchdog.end_replication();
  }
  for (Observations::OfMaster& master : seen.masters) {
    master.cycle.end_replication();
    master.cut.end_replication();
    master.job.end_replication();
  }
}

Observations nothing_observed(const Scenario& scenario) {
  Observations seen;
  if (traits(scenario.protocol).has_token()) seen.rotations.resize(scenario.stations.size());
  for (const Station& station : scenario.stations) {
    for (const Queue& queue : station.queues) {
      seen.queues.push_back({.longest_on_time = queue.deadline.value_or(Duration::max()) -
                                                queue.service - queue.processing});
    }
    if (!station.master) continue;
    seen.masters.emplace_back();
    for (const Slave& slave : station.master->slaves) {
      seen.slaves.push_back({.deadline = slave.deadline.value_or(Duration::max()),
                             .watchdog = slave.watchdog.value_or(Duration::max())});
    }
  }
  const Queues queues(scenario, 0);
  for (const Fifo& fifo : queues.fifos()) seen.lags.push_back({fifo.station, fifo.priority});
  return seen;
}

}  // namespace

Observations replicate(const Scenario& scenario, const SimulationOptions& options,
                       std::uint64_t replications, std::uint64_t steps) {
  Observations seen = nothing_observed(scenario);
  base::Random seeds(options.seed);
  for (std::uint64_t i = 0; i < replications; ++i) {
    if (!traits(scenario.protocol).has_token()) {
      PolledRun run(scenario, options, seeds.next());
      replicate_once(run, steps / replications, options.stop, seen);
    } else if (scenario.is_plant()) {
      PlantRun run(scenario, seeds.next());
      replicate_once(run, steps / replications, options.stop, seen);
    } else {
      RingRun run(scenario, options, seeds.next());
      replicate_once(run, steps / replications, options.stop, seen);
    }
  }
  for (Observations::Lag& lag : seen.lags) {
    lag.at_quarter /= static_cast<double>(replications);
    lag.at_end /= static_cast<double>(replications);
  }
  return seen;
}

}  // namespace fieldtap::models::inline simulation
