#pragma once

#include <vector>

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::profibus {

// Holds the slaves, the acyclic load and the updates against a scenario of [[master]]s. `fitted`
// is what the traffic amounts to, and may be null.
void check_plant(const Evidence& evidence, const Expectation& expectation,
                 const models::Scenario* fitted, std::vector<Trial>& trials);

}  // namespace fieldtap::compare::profibus
