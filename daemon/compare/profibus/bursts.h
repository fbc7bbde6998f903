#pragma once

#include "daemon/compare/fit/fit.h"

namespace fieldtap::compare::profibus {

// Finds a panel's bursts with their answers, and DP-V1 requests with their polls, in the masters'
// latest messages. Gives each to its master as a job, and adds the flows that it stands for to
// `taken`. Messages that come singly are left to queues.
void add_jobs(const measure::Measurements& measurements, models::Scenario& plant, FlowSet& taken);

}  // namespace fieldtap::compare::profibus
