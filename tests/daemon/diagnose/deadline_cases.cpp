#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> deadline_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  return {
      {dp + "update_interval {max_us: 90} dp {watchdog_us: 100 late_updates: 2 late_updates_seen "
            "@3-4}}",
       "WATCHDOG_MARGIN warning [] [] 3-4 x2 over"},
      {departs("miss_probability"), "DEADLINE_MISSED fault [] [] 20-30 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
