#pragma once

#include <vector>

#include "daemon/models/tuning/genetic.h"
#include "daemon/models/tuning/tune.h"

namespace fieldtap::models::inline tuning {

// The timers of a scenario that tuning may set, and the range worth searching.
class TimerSpace {
 public:
  using Timers = std::vector<Duration>;

  // Throws UserError where there is nothing to tune. The scenario must outlive this.
  TimerSpace(const Scenario& scenario, bool common);

  std::size_t size() const { return settings_.size(); }
  // Genes are logarithmic in time. Timers are whole bit times.
  Timers timers_of(const Genome& genome) const;
  // The scenario's own timers, where they are a point of this space.
  std::optional<Timers> present() const;
  Scenario scenario_with(const Timers& timers) const;
  std::vector<TimerSetting> settings_with(const Timers& timers) const;

 private:
  const Scenario& scenario_;
  std::vector<TimerSetting> settings_;
  double least_bits_;
  double most_bits_;
};

}  // namespace fieldtap::models::inline tuning
