#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> model_cases() {
  return {
      {departs("hold_time"), "OVERSTAY fault [3] [] 20-30 x2 over"},
      {departs("max_rotation"), "ROTATION_TOO_LONG fault [] [] 20-30 x2 over"},
      {departs("starvation"), "STARVATION fault [3] [] 20-30 x2 over"},
      {departs("response"), "SLOW_REPLIES fault [3] [] 20-30 x2 over"},
      {departs("mean_wait"), "DEPARTURE fault [] [] 20-30 x2 over"},
      {"recommended_ttr {text: 'Set it.'}", "TTR_ADVICE info [] [] 0-100 x1 holds"},
      {"fit {advice {setting: 'bit_rate' text: 'Set it.'}}",
       "SETTING_ADVICE info [] [] 0-100 x1 holds"},
      {"stations {address: 2 present: true tokens: 300 master {cycle {count: 100} cut_cycles: 99 "
       "cut_cycles_seen "
       "@1-99}}",
       "TTR_TOO_SHORT warning [2] [] 1-99 x99 holds"},
      {"stations {address: 2 present: true tokens: 130 master {cycle {count: 100} cut_cycles: 30 "
       "cut_cycles_seen "
       "@1-99}}",
       "TTR_TOO_SHORT info [2] [] 1-99 x30 holds"},
      {"estimated_ttr {}", "TTR_ESTIMATED info [] [] 0-100 x1 holds"},
  };
}

}  // namespace fieldtap::diagnose
