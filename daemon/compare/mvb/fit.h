#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/statistics/measurements.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::compare::mvb {

// Sets the basic period and the arbitration, and adds the devices with their ports. It adds none
// where the basic period is not known.
void add_devices(const measure::Measurements& measurements, const models::Scenario* design,
                 models::Scenario& scenario, std::vector<std::string>& notes);

// As the tracker found it, or else one that the periods of most ports are a power of two times.
std::optional<Duration> basic_period_of(const measure::Measurements& measurements);

// The nearest period that a master can schedule: the basic period times 1, 2, 4 ... 1024.
Duration scheduled_period(Duration basic_period, double measured_us);

struct PlannedPort {
  Address source;
  Duration period;
};
std::optional<PlannedPort> find_port(const models::Scenario* scenario, Address port);

}  // namespace fieldtap::compare::mvb
