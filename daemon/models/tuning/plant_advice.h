#pragma once

#include <optional>
#include <vector>

#include "daemon/models/simulation/simulation.h"
#include "daemon/models/tuning/tune.h"

namespace fieldtap::models::inline tuning {

struct AdviceOptions {
  SimulationOptions simulation;  // of each setting that is tried
  double max_miss = 0;           // the share of a slave's updates that may miss its deadline
  // The slowest slave's updates on the real bus, which a change must beat.
  std::optional<double> mean_seen_us;
  std::optional<double> longest_seen_us;
};

// The settings of a plant that are worth changing: those that cure missed deadlines or endangered
// watchdogs, or shorten the updates by a tenth. Each is simulated alone.
std::vector<Advice> advise(const Scenario& plant, const AdviceOptions& options);

void apply(const Advice& advice, Scenario& plant);

// `tune` for a plant, whose masters share one TTR.
Tuning tune_plant(const Scenario& plant, const TuneOptions& options);

}  // namespace fieldtap::models::inline tuning
