#pragma once

// A single bus against a dual one (Moon, Park and Kwon 1995). Failures and repairs come at constant
// rates, the two sides fail independently, one repair runs at a time, and every switchover works.

#include <cstdint>
#include <optional>

namespace fieldtap::models::inline formulas {

// Of one side. Any unit of time will do, if all times have it.
struct FailureModel {
  double mttf;
  double mttr;
  // The share of a side's failures that strike a doubled part. The others stop the bus at once.
  // It is 0 for a single bus and 1 for a fully dual one.
  double doubled_share;

  // The chance of no outage from a start with both sides working until `time`.
  double reliability(double time) const;
  double system_mttf() const;
  // The share of time without service, in the long run.
  double unavailability() const;
};

// The mean time to an event that was seen `count` times in `exposure`, with its exact 95 %
// interval. With no event there is only the lower limit.
struct MeanTime {
  std::optional<double> mean;
  double low = 0;
  std::optional<double> high;
};

MeanTime estimate_mean_time(std::uint64_t count, double exposure);

}  // namespace fieldtap::models::inline formulas
