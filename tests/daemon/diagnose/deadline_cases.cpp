#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> deadline_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  return {
      {"timing: TIMING_EXACT " + dp +
           "update_interval {max_us: 90} dp {watchdog_us: 100 late_updates: 2 late_updates_seen "
           "@3-4}}",
       "WATCHDOG_MARGIN warning [5] [] 3-4 x2 over"},
      {"timing: TIMING_EXACT " + dp +
           "deadline {limit_us: 50 misses: 2 misses_seen @3-4 longest_miss_us: 60}}",
       "DEADLINE_MISSED fault [] [] 3-4 x2 over"},
      {"timing: TIMING_EXACT " + dp + "deadline {limit_us: 5e6 last_update {seconds: 90}}}",
       "DEADLINE_MISSED fault [] [] 95-100 x1 holds"},
      {"timing: TIMING_BATCHED " + dp +
           "update_interval {count: 90 mean_us: 60} deadline {limit_us: 50}}",
       "DEADLINE_MISSED fault [] [] 0-100 x1 holds"},
      {departs("miss_probability"), "DEADLINE_MISSED fault [] [] 20-30 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
