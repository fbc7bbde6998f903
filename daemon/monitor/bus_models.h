#pragma once

#include <functional>
#include <optional>

#include "daemon/base/log.h"
#include "daemon/compare/watch.h"
#include "daemon/monitor/config/config.h"

namespace fieldtap::monitor {

// What the models keep and do for one bus. Only the daemon's Worker calls it, so it may be slow and
// needs no locks.
class BusModels {
 public:
  // Reads the bus's scenario, if it has one. One that cannot be used is logged and left out.
  explicit BusModels(const BusConfig& config);

  // Each window of the bus as it closes, in order. Returns the events that it gives rise to, which
  // go to the streams, the history and the triggers.
  std::vector<measure::Event> add_window(const measure::Measurements& window);

  // Of everything since the start. Empty if the last is recent enough, which a `final` one never
  // is.
  std::optional<compare::Assessment> assess_total(const measure::Measurements& total, bool final);
  // Of one minute, for the history.
  compare::Assessment assess_minute(const measure::Measurements& minute);

 private:
  void check_design(const measure::Measurements& measurements);

  compare::AssessOptions options_;
  compare::DepartureWatch watch_;
  base::SteadyTime due_;
};

// Empty where the bus has no scenario. Throws UserError.
std::optional<models::Scenario> load_design(const BusConfig& config,
                                            std::vector<std::string>* warnings = nullptr);

}  // namespace fieldtap::monitor
