#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/compare/fit/ttr_estimate.h"
#include "daemon/measure/statistics/measurements.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::compare::inline fit {

// The scenario that some traffic amounts to.
struct Fit {
  std::optional<models::Scenario> scenario;
  // Sentences on what had to be assumed, or on why there is no scenario.
  std::vector<std::string> notes;
  // Why its predictions need not match the bus, as a clause. Empty where they must.
  std::string caveat;
  bool ttr_assumed = false;
};

// For a bus without a token: sets its schedule, and adds the devices with their ports.
using AddDevices = void (*)(const measure::Measurements& measurements,
                            const models::Scenario* design, models::Scenario& scenario,
                            std::vector<std::string>& notes);

// `design` supplies what no wire shows: deadlines, processing times, and timers that never ran out.
Fit fit_scenario(const measure::Measurements& measurements, const models::Scenario* design,
                 const std::optional<TtrEstimate>& shown_ttr, AddDevices add_devices);

// As a scenario file, with the notes as comments. It needs a scenario.
std::string to_toml(const Fit& fit);

// Gives every queue of the highest priority this deadline.
void set_deadline(models::Scenario& scenario, Duration deadline);

// Null where the scenario has no such station.
const models::Station* find_station(const models::Scenario* scenario, Address address);

}  // namespace fieldtap::compare::inline fit
