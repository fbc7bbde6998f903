#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> dp_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  const std::string at5 = "station: 5";
  return {
      {dp + "dp {state: DP_STATE_PARAMETER_FAULT}} " + events("PARAMETER_FAULT", "6-6", at5),
       "PARAMETER_FAULT fault [5] [] 6-100 x1 holds"},
      {dp + "dp {state: DP_STATE_DATA_EXCHANGE}} " + events("CONFIGURATION_FAULT", "6-6", at5) +
           events("DATA_EXCHANGE_ENTERED", "9-9", at5),
       "CONFIGURATION_FAULT warning [5] [] 6-9 x1 over"},
      {dp + "dp {state: DP_STATE_WAIT_PRM}} " + events("DATA_EXCHANGE_LEFT", "6-6", at5),
       "DATA_EXCHANGE_LEFT fault [5] [] 6-100 x1 holds"},
      {dp + "dp {last_fault: 'fan'}} " + events("DIAGNOSIS", "6-6", at5) +
           events("DIAGNOSIS_CLEARED", "9-9", at5),
       "SLAVE_DIAGNOSIS warning [5] [] 6-9 x1 over"},
  };
}

}  // namespace fieldtap::diagnose
