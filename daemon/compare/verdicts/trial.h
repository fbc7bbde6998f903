#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/measure/statistics/timeline.h"

namespace fieldtap::compare::inline verdicts {

// The standard error of an estimate, and the degrees of freedom behind it.
struct StandardError {
  double value = 0;
  double freedom = 1000;
};

// Of the mean of `figure`, which takes one slot's values. Neighbouring values are correlated, so
// only the spread between slots tells. Absent with too few slots.
std::optional<StandardError> batch_error(
    const measure::Timeline& trend, const std::function<double(const measure::Moments&)>& figure);
std::optional<StandardError> batch_error(const measure::Timeline& trend);
measure::Moments total_of(const measure::Timeline& trend);

// A comparison of an estimate, before its verdict. `predicted` and `accepted` must be set, and
// `measured` too unless there is a doubt.
struct Trial {
  Comparison comparison;
  std::optional<StandardError> error;  // absent with too few samples
  // It agrees only if the interval reaches no further than this from `measured`.
  double precision = 0;
  std::string subject;  // "master 2's mean wait"
  std::string source;   // "the design has"
  // What to do where the measured value is too high, or too low.
  std::string if_high;
  std::string if_low;
  std::string excuse;  // why a mismatch would prove nothing: a clause
  std::string doubt;   // why nothing can be said at all: a clause
  std::string remark;  // a sentence to add in any case
};

// Gives the verdicts. `false_alarms` is the chance that any of them departs by chance alone.
// The interval of each time is widened by `stamp_error`.
std::vector<Comparison> judge(std::vector<Trial> trials, double false_alarms,
                              Duration stamp_error = {});

}  // namespace fieldtap::compare::inline verdicts
