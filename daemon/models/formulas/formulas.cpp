#include "daemon/models/formulas/formulas.h"

#include <algorithm>

#include "daemon/models/simulation/simulation.h"

namespace fieldtap::models::inline formulas {

Prediction hold_time(const Scenario& scenario, std::uint64_t seed, const StopRequest& stop) {
  constexpr std::uint64_t kRecursionSteps = 600'000;
  Prediction prediction = run_simulation(
      scenario,
      {.seed = seed, .max_steps = kRecursionSteps, .precision = 0, .stop = stop, .gated = true});
  prediction.model = Model::kHoldTime;
  prediction.effort.reset();
  prediction.rotation_bound = rotation_bound(scenario);
  prediction.notes.emplace_back(
      "This recursion sends only what was queued when the token came, and lets a late token send "
      "low priority. A real master does neither.");
  return prediction;
}

Duration rotation_bound(const Scenario& scenario) {
  Duration ttr{};
  Duration cycles{};
  for (const Station& station : scenario.stations) {
    ttr = std::max(ttr, scenario.ttr_of(station).value_or(Duration{}));
    if (!station.queues.empty())
      cycles += std::ranges::max(station.queues, {}, &Queue::service).service;
  }
  return ttr + cycles + scenario.idle_rotation();
}

}  // namespace fieldtap::models::inline formulas
