#pragma once

#include <optional>
#include <vector>

#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::profibus {

// For each of the master's slaves, and then each of its cyclic queues: a time that no update
// exceeds while the ring is steady and no frame is lost but the scenario's own retries.
//
// Everything that can come between two polls is taken at its longest and all at once. Random
// arrivals have no most, so as many are allowed for as come once in a billion updates. Empty where
// the load has no bound.
std::vector<Duration> worst_updates(const Scenario& scenario, const Station& master);

// A TTR with which no master ever runs out of hold time. Absent where none does.
std::optional<Duration> ample_ttr(const Scenario& scenario);

}  // namespace fieldtap::models::profibus
