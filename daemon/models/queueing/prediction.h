#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "daemon/models/queueing/distribution.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline queueing {

// Asked every few milliseconds of work. When it returns true, the work throws Cancelled.
using StopRequest = std::function<bool()>;

class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the calculation was cancelled") {}
};

inline void stop_if_asked(const StopRequest& stop) {
  if (stop && stop()) throw Cancelled();
}

// A 95 % confidence interval.
struct Interval {
  double low = 0;
  double high = 0;
};

// A predicted duration. What a model does not give is absent.
struct Estimate {
  double mean_us = 0;
  std::optional<double> sd_us;
  Distribution distribution;
  // The rest comes from simulations only.
  std::optional<Interval> mean_interval_us;
  std::optional<double> min_us;
  std::optional<double> max_us;  // the longest seen, which is no bound
  std::uint64_t count = 0;

  std::optional<double> quantile_us(double probability) const;
};

// One queue, or several of one priority pooled by their rates.
struct QueuePrediction {
  int priority = 0;
  bool stable = true;  // false: the backlog grows without end, and there is no wait or delay
  std::optional<Estimate> wait;
  std::optional<Estimate> delay;
  bool has_deadline = false;
  // Among the messages that have a deadline: 0 where none has, 1 where they starve.
  std::optional<double> miss_probability;
  std::optional<Interval> miss_interval;
  double offered_per_second = 0;
  std::optional<double> sent_per_second;
};

// A slave of a [[master]]. Its watchdog is taken never to run out, so that the intervals show by
// how much it would.
struct SlavePrediction {
  Address address{};
  Address master{};
  std::optional<Estimate> update_interval;  // absent where it is never updated
  // The shares of its intervals that are longer than these; absent where it has none.
  std::optional<double> past_deadline;
  std::optional<double> past_watchdog;
  // `simulate_with_slaves` adds the rest.
  std::optional<Duration> worst_case;  // absent where there is no bound
  std::optional<Duration> deadline;
  std::optional<Duration> watchdog;
};

struct StationPrediction {
  Address address{};
  std::optional<Estimate> rotation;
  std::vector<QueuePrediction> priorities;
  std::vector<QueuePrediction> queues;  // in the scenario's order; from simulations only
  // The rest is of a [[master]].
  std::optional<Estimate> cycle;     // from one start of its poll list to the next
  std::optional<double> cut_share;   // of those lists, the ones that took several visits
  std::optional<Estimate> job_time;  // from a panel's or DP-V1 request falling due to its answer
};

// What an MVB pays to learn who has a message.
struct ArbitrationCost {
  Arbitration arbitration = Arbitration::kEventPolling;
  // In closed form, for two waiting messages and consecutive addresses.
  double least_us = 0;
  double most_us = 0;
  // Simulated, and absent where no message was sent.
  std::optional<double> per_message_us;
  std::optional<double> collisions_per_message;
};

struct SimulationEffort {
  std::uint64_t seed = 0;
  std::uint64_t steps = 0;   // token visits and messages, or MVB telegrams
  std::uint64_t visits = 0;  // token visits alone
  bool converged = false;    // the precision was reached within the limit on steps
};

// Where an expected value comes from.
enum class Model : std::uint8_t {
  kSimulation,
  kHoldTime,
  kTokenPriority,
  kTokenPriorityAsPrinted,
  kTimerPriority,
  kEventPolling,
  kBitStuffing,
  kDelaysInBits,
  kDelaysInTime,
  // These make no Prediction: only a measurement is held against them.
  kDesign,
  kEarlier,
  kPollList,
  kStableQueue,
  kTimedTokenBound,
};

// As in reports and in `--model`.
inline constexpr auto kModelNames = std::to_array<std::string_view>(
    {"simulation", "hold-time", "token-priority", "token-priority-as-printed", "timer-priority",
     "event-polling", "bit-stuffing", "delays-in-bits", "delays-in-time", "design", "earlier",
     "poll-list", "stable-queue", "timed-token-bound"});

constexpr std::string_view name(Model model) { return kModelNames[static_cast<int>(model)]; }
constexpr Model model_of(Arbitration arbitration) {
  return arbitration == Arbitration::kBitStuffing ? Model::kBitStuffing : Model::kEventPolling;
}
// A published formula that is only shown beside the simulation, and has no say.
constexpr bool is_approximation(Model model) {
  return model == Model::kTokenPriority || model == Model::kTimerPriority;
}

// What one model says.
struct Prediction {
  Model model = Model::kSimulation;
  bool within_assumptions = true;
  std::vector<std::string> notes;  // sentences
  // At the first station. The mean is the same at all of them, but the spread is not.
  std::optional<Estimate> rotation;
  std::vector<QueuePrediction> priorities;  // pooled over the stations, highest first
  std::vector<StationPrediction> stations;  // in the scenario's order
  std::vector<SlavePrediction> slaves;      // likewise
  std::optional<Duration> rotation_bound;
  std::optional<ArbitrationCost> arbitration;
  std::optional<SimulationEffort> effort;

  bool stable() const;
  // Null where the model has nothing on that priority.
  const QueuePrediction* priority(int level) const;
};

}  // namespace fieldtap::models::inline queueing
