#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/models/simulation/simulation.h"

// What the models say of the slaves that are polled cyclically.
namespace fieldtap::models {

// `run_simulation`, with each slave's worst case and limits. A cyclic queue that names its
// receiver counts as a slave.
Prediction simulate_with_slaves(const Scenario& scenario, const SimulationOptions& options);

// The slowest slave in each respect. Times are in microseconds.
struct Outlook {
  double mean = 0;
  double p99 = 0;
  double longest = 0;           // that the simulation met
  std::optional<double> worst;  // absent where it has no bound
  double past_deadline = 0;     // a share of the updates
  double deadline_used = 0;     // by the longest update; zero without deadlines
  bool deadlines_safe = true;   // the worst case meets them too
};

// Of all slaves, or of one master's.
Outlook outlook_of(const Prediction& prediction, std::optional<Address> master = std::nullopt);

// Sentences: each master's cycle, then the deadlines and the watchdogs. None without slaves.
std::vector<std::string> plant_findings(const Scenario& scenario, const Prediction& prediction);

// "slave 5", "slaves 3-7, 9".
std::string address_list(std::string_view noun, const std::vector<Address>& addresses);

}  // namespace fieldtap::models
