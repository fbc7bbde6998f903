#pragma once

#include <optional>

#include "daemon/measure/statistics/measurements.h"

namespace fieldtap::compare::inline fit {

// A TTR lies above the latest instant at which a master went on sending, and below the one from
// which it never did although it must have had messages.
struct TtrEstimate {
  Duration low{};
  Duration high{};
  bool firm = false;  // strong enough to contradict the user
  Duration slack{};   // by which it may be below `low`, as the timer is not seen to start

  Duration middle() const { return low + (high - low) / 2; }
  bool rules_out(Duration ttr) const { return firm && high + high / 4 < ttr; }
};

// From where the master cut its poll list short. Absent where it did not, or no timer explains it.
std::optional<TtrEstimate> ttr_from_cuts(const measure::Measurements& measurements, Address master);
// Absent unless the master was often seen to run out of hold time.
std::optional<TtrEstimate> estimate_ttr(const measure::Measurements& measurements, Address master);
// The one that the masters have in common.
std::optional<TtrEstimate> estimate_common_ttr(const measure::Measurements& measurements);

// By how much a master may seem to overrun a TTR that it obeys: its timer is not seen to start.
Duration hold_tolerance(const measure::Measurements& measurements, Address master, Duration ttr);

}  // namespace fieldtap::compare::inline fit
