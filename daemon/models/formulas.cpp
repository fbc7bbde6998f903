#include "daemon/models/formulas.h"

#include <algorithm>
#include <bit>

#include "daemon/models/mvb_bus.h"
#include "daemon/models/simulation.h"

namespace fieldtap::models {

Prediction hold_time(const Scenario& scenario, std::uint64_t seed, const StopRequest& stop) {
  constexpr std::uint64_t kRecursionSteps = 600'000;
  Prediction prediction = run_simulation(scenario, {.seed = seed,
                                                    .max_steps = kRecursionSteps,
                                                    .precision = 0,
                                                    .stop = stop,
                                                    .rule = AccessRule::kGatedHoldTime});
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

ArbitrationCost arbitration_bounds(Arbitration arbitration, std::size_t devices) {
  if (arbitration == Arbitration::kBitStuffing) {
    const double trailers = 2 * to_microseconds(mvb::kTrailerTime);
    return {arbitration, trailers, trailers};
  }
  const double frame = to_microseconds(mvb_frame_time());
  const double collision = frame + to_microseconds(kMvbReplyTimeout);
  const double least = collision + 2 * frame;
  const auto levels = static_cast<double>(std::bit_width(devices - 1));
  return {arbitration, least, std::max(least, collision * levels)};
}

}  // namespace fieldtap::models
