#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline tuning {

inline constexpr std::uint64_t kMinTuningSteps = 1'000'000;

struct TuneProgress {
  std::string_view stage;  // "sweep", "search", "selection" or "confirmation"
  double done = 0;         // 0 to 1, of the whole
};

struct TuneOptions {
  std::uint64_t seed = 1;
  // The limit on work, in the steps of SimulationOptions.
  std::uint64_t max_steps = 240'000'000;
  bool allow_starvation = false;  // of queues below the highest priority that have no deadline
  bool common_timer = false;      // one value for all masters, or for all priorities
  // The share of its deadlines that a queue may miss and still count as meeting them: 1 % unless
  // given, and none for a plant's slaves.
  std::optional<double> max_miss;
  // Aims at this mean delay for the highest priority, instead of at the deadlines.
  std::optional<Duration> max_mean_delay;
  StopRequest stop;
  std::function<void(const TuneProgress&)> progress;
};

// One timer: a master's TTR, a priority's timer, or, with neither, the bus's.
struct TimerSetting {
  std::optional<Address> station;
  std::optional<int> priority;
  std::optional<Duration> before;  // absent where there was none, or more than one
  Duration after{};
};

// fieldtap.v1.Advice says what the members mean.
struct Advice {
  enum class Setting : std::uint8_t {
    kTtr,
    kSlotTime,
    kMinSlaveInterval,
    kConstantCycle,
    kBitRate,
    kWatchdog,
  };

  Setting setting = Setting::kTtr;
  std::vector<Address> stations;
  Duration value{};
  std::optional<BitRate> rate;
  double mean_update_us = 0;
  double longest_update_us = 0;
  double worst_update_us = 0;
  std::string text;
};

struct Tuning {
  Scenario scenario;  // with the tuned timers
  std::vector<TimerSetting> settings;
  // Simulated on random numbers that the search never saw.
  Prediction before;
  Prediction after;
  // (1 - σ) Σ w f, over the stations' shares f of messages on time. Absent without deadlines.
  std::optional<double> fitness_before;
  std::optional<double> fitness_after;
  std::optional<bool> goal_met;  // absent with neither deadlines nor a limit on delay
  bool changed = false;
  std::string goal;  // a sentence, as are the findings
  std::vector<std::string> findings;
  std::vector<Advice> advice;  // for a plant
  std::uint64_t settings_tried = 0;
  std::uint64_t steps = 0;
};

// Throws UserError and Cancelled. The same scenario and options give the same result.
Tuning tune(const Scenario& scenario, const TuneOptions& options = {});

// The fitness of Kim, Lee and Lee for a simulation of the scenario. Absent without deadlines.
std::optional<double> deadline_fitness(const Scenario& scenario, const Prediction& prediction);

}  // namespace fieldtap::models::inline tuning
