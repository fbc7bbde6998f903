#pragma once

#include <cstdint>
#include <optional>

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline simulation {

inline constexpr std::uint64_t kMinSimulationSteps = 1'000;
inline constexpr std::uint64_t kMaxSimulationSteps = 100'000'000'000;

struct SimulationOptions {
  std::uint64_t seed = 1;
  // The limit on work. A step is a token visit, a message or an MVB telegram: about 25 ns.
  // Rotations are finished, so a small limit on a large ring is overrun.
  std::uint64_t max_steps = 40'000'000;
  // Stops early once every pooled mean is known within this share of itself. With 0, all the
  // steps go into one round.
  double precision = 0.005;
  StopRequest stop;
  bool gated = false;                      // as in TokenRing
  std::optional<Arbitration> arbitration;  // instead of the scenario's
};

// The `simulation` model. The same scenario and options give the same result. Throws UserError
// and Cancelled.
Prediction run_simulation(const Scenario& scenario, const SimulationOptions& options = {});

}  // namespace fieldtap::models::inline simulation
