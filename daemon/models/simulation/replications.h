#pragma once

#include <cstdint>
#include <vector>

#include "daemon/models/simulation/series.h"
#include "daemon/models/simulation/simulation.h"

namespace fieldtap::models::inline simulation {

// What a number of independent runs of a bus showed.
struct Observations {
  struct OfQueue {
    Series wait;
    Ratio misses;
    Duration longest_on_time;  // the wait that just meets the deadline
  };
  // The age of a FIFO's oldest waiting message, in seconds. It grows with the run if the FIFO is
  // unstable: fourfold from a quarter of the run to its end, and twofold at the very edge.
  struct Lag {
    std::uint32_t station;
    int priority;
    double at_quarter = 0;  // means over the replications
    double at_end = 0;
    Ratio growth;
  };

  struct OfSlave {
    Series update;
    Ratio past_deadline;
    Ratio past_watchdog;
    Duration deadline;
    Duration watchdog;
  };
  struct OfMaster {
    Series cycle;
    Ratio cut;
    Series job;
  };

  std::vector<Series> rotations;  // by station; none without a token
  std::vector<OfQueue> queues;    // in the scenario's order
  std::vector<OfSlave> slaves;    // likewise
  std::vector<OfMaster> masters;  // none unless the stations are such
  std::vector<Lag> lags;
  double seconds = 0;  // of bus time observed
  double cycles = 0;   // rotations, or basic periods, in that time
  double arbitration_seconds = 0;
  double collisions = 0;
  std::uint64_t steps = 0;
  std::uint64_t visits = 0;
};

// Shares about `steps` among the replications. Each starts empty and discards its first eighth.
Observations replicate(const Scenario& scenario, const SimulationOptions& options,
                       std::uint64_t replications, std::uint64_t steps);

}  // namespace fieldtap::models::inline simulation
