#pragma once

#include "daemon/compare/fit/fit.h"

namespace fieldtap::compare::profibus {

// The two steps of BusFit for a bus on which a master polls DP slaves.
FlowSet add_masters(const measure::Measurements& measurements, const models::Scenario* design,
                    models::Scenario& scenario, Fit& fit);
void adjust_masters(const measure::Measurements& measurements, models::Scenario& plant, Fit& fit);

// The mean and the longest time between two updates, over a master's slaves.
measure::Moments updates_of(const measure::Measurements& measurements,
                            const models::Master& master);

}  // namespace fieldtap::compare::profibus
