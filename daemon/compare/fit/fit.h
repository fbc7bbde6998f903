#pragma once

#include <optional>
#include <set>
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

// Each with its sender.
using FlowSet = std::set<std::pair<Address, measure::FlowKey>>;

// What one bus adds to the fit. Its subfolder sets the members that it needs.
struct BusFit {
  // Without a token: sets the schedule, and adds the devices with their ports.
  void (*add_devices)(const measure::Measurements&, const models::Scenario* design,
                      models::Scenario&, std::vector<std::string>& notes) = nullptr;
  // Makes the scenario a plant where the traffic is one. Returns the flows that then need no queue.
  FlowSet (*add_masters)(const measure::Measurements&, const models::Scenario* design,
                         models::Scenario&, Fit&) = nullptr;
  // Completes a plant, once it has its queues and its TTR.
  void (*adjust_masters)(const measure::Measurements&, models::Scenario&, Fit&) = nullptr;
};

// `design` supplies what no wire shows: deadlines, processing times, and timers that never ran out.
Fit fit_scenario(const measure::Measurements& measurements, const models::Scenario* design,
                 const std::optional<TtrEstimate>& shown_ttr, const BusFit& own);

// To four digits, so that it reads well in a file.
Duration plain_time(double seconds);

// As a scenario file, with the notes as comments. It needs a scenario.
std::string to_toml(const Fit& fit);

// Gives every slave this deadline, or without slaves every queue of the highest priority.
void set_deadline(models::Scenario& scenario, Duration deadline);

// Null where the scenario has no such station.
const models::Station* find_station(const models::Scenario* scenario, Address address);

}  // namespace fieldtap::compare::inline fit
