#pragma once

#include <optional>
#include <string>

#include "daemon/models/tuning/tune.h"

namespace fieldtap::models::inline tuning {

// What tuning aims at, and how well a simulated setting does.
class TuningGoal {
 public:
  TuningGoal(const Scenario& scenario, const TuneOptions& options);

  std::string describe() const;
  // Higher is better. It is negative exactly where a queue starves that must not. A `brief` run
  // cannot show a slow starvation, so there a very long wait counts as one.
  double score(const Scenario& tuned, const Prediction& prediction, bool brief) const;
  // Whether the limits hold. Absent where there are none, or no message was simulated.
  std::optional<bool> met(const Prediction& prediction) const;

 private:
  enum class Aim : std::uint8_t { kFitness, kMissLimit, kDelayLimit, kLeastDelay };

  // The worst figure over its limit. `cautious` takes the upper end of its interval.
  double excess(const Prediction& prediction, bool cautious) const;
  double starvation(const Prediction& prediction, bool brief) const;

  double restraint(const Scenario& tuned) const;

  Access access_;
  Aim aim_;
  int top_priority_;
  double scale_us_;  // a typical wait
  bool allow_starvation_;
  double max_miss_;
  std::optional<Duration> max_mean_delay_;
};

}  // namespace fieldtap::models::inline tuning
