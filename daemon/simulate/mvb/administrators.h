#pragma once

#include <optional>

#include "daemon/models/mvb/bus.h"
#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::mvb {

// Which device is master, how that changes, and what each says in its status. Devices are given by
// their index in the scenario.
class Administrators {
 public:
  Administrators(const models::Scenario& scenario, Wire& wire) : scenario_(scenario), wire_(wire) {}

  // Before each basic period. Returns whether some master polls in it.
  bool begin_period(models::mvb::Bus& bus);
  // Empty for a scenario without administrators.
  std::optional<Address> master() const;
  bool is_away(std::size_t device, Duration now) const;

  std::uint16_t status(std::size_t device, Duration now) const;
  // Its answer to an offer of mastership. If it accepts, it is master from the next period on.
  std::uint16_t answer_offer(std::size_t device, Duration now);

 private:
  const models::Fault* fault(models::FaultKind kind, std::size_t device, Duration now) const {
    return wire_.fault(kind, scenario_.stations[device].address, now);
  }
  std::optional<std::size_t> standby(Duration now) const;

  const models::Scenario& scenario_;
  Wire& wire_;
  std::size_t master_ = 0;
  Duration turn_began_{};
  std::optional<Duration> silent_since_;
  bool stalled_ = false;  // it has accepted mastership, and does not poll
};

}  // namespace fieldtap::simulate::mvb
