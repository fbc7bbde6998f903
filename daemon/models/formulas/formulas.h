#pragma once

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/scenario/scenario.h"

// The published models. Each takes a validated scenario of its own access rule.
namespace fieldtap::models::inline formulas {

// Priority timers, after Hong (1995): the mean and the variance of each priority's wait.
Prediction timer_priority(const Scenario& scenario, const StopRequest& stop = {});

// Token priority, after Hong (2003): the distributions of the rotation and of priority 0's wait.
Prediction token_priority(const Scenario& scenario);
// The same paper's equation 25 as printed. Its weights do not sum to one, so it is far too low.
Prediction token_priority_as_printed(const Scenario& scenario);

// Hold time, after Kim, Lee and Lee: their recursion over token visits, with `rotation_bound`.
Prediction hold_time(const Scenario& scenario, std::uint64_t seed = 1,
                     const StopRequest& stop = {});
// No rotation is longer: the largest TTR, each master's longest message cycle, and the
// token passes. Retries and GAP polls count only as far as the scenario's times include them.
Duration rotation_bound(const Scenario& scenario);

}  // namespace fieldtap::models::inline formulas
