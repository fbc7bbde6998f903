#pragma once

#include <optional>

#include "decoders/base/time.h"

namespace fieldtap::models::inline scenario {

// When messages enter a queue.
struct Arrivals {
  static Arrivals poisson(double per_second) { return {.rate = per_second}; }
  static Arrivals every(Duration period) { return {.shortest = period, .longest = period}; }
  static Arrivals between(Duration low, Duration high) {
    return {.shortest = low, .longest = high};
  }

  static Arrivals each_visit() { return {.cyclic = true}; }

  bool is_poisson() const { return rate.has_value(); }
  bool is_periodic() const { return !rate && !cyclic && shortest == longest; }
  // Zero for a cyclic queue, which adds to the rotation and not to the load.
  double per_second() const {
    if (cyclic) return 0;
    return rate ? *rate : 2 / to_seconds(shortest + longest);
  }

  std::optional<double> rate;  // Poisson, per second; otherwise the gaps are uniform in:
  Duration shortest{};
  Duration longest{};
  // Of the first message. Without it, periodic queues all start at zero, which is their worst
  // case, and others at a random time.
  std::optional<Duration> offset;
  bool random_offset = false;  // a periodic queue starts at a random time too
  // PROFIBUS: a DP slave in its master's poll list. A token that finds the list done starts it
  // again. The wait runs from the slave's previous poll, so it is the update interval.
  bool cyclic = false;
};

}  // namespace fieldtap::models::inline scenario
