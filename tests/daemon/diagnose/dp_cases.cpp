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
      {dp + "dp {status: 'maintenance required'}}", "SLAVE_DIAGNOSIS info [5] [] 0-100 x1 holds"},
      {dp + "dp {state: DP_STATE_START_UP_LOOP}} " + events("START_UP_LOOP", "6-6", at5),
       "START_UP_LOOP fault [5] [] 6-100 x1 holds"},
      {dp + "dp {state: DP_STATE_DATA_EXCHANGE}} " + events("STATIC_DIAGNOSIS", "6-6", at5) +
           events("DATA_EXCHANGE_ENTERED", "9-9", at5),
       "STATIC_DIAGNOSIS warning [5] [] 6-9 x1 over"},
      {dp + "dp {master: 7 locked_out_master: 2 lockouts: 9 lockouts_seen @6-99 }}",
       "LOCKED_BY_OTHER_MASTER fault [5] [] 6-99 x9 holds"},
      {dp + "dp {wrong_lengths: 2 wrong_lengths_seen @6-7 }} " +
           events("DATA_EXCHANGE_LEFT", "7-7", at5) + events("DATA_EXCHANGE_ENTERED", "8-8", at5),
       "IO_LENGTH_MISMATCH fault [5] [] 6-7 x2 over"},
      {dp + "requests: 900 services {refused_exchanges: 4 refused_exchanges_seen @6-7 }}",
       "REQUESTS_REFUSED warning [5] [] 6-7 x4 over"},
      {dp + "dp {state: DP_STATE_DATA_EXCHANGE watchdog_us: 1e4 watchdog_pause_us: 12e3}} " +
           events("DATA_EXCHANGE_LEFT", "6-6", at5) + events("WATCHDOG_EXPIRED", "6-6", at5) +
           events("DATA_EXCHANGE_ENTERED", "7-7", at5),
       "WATCHDOG_EXPIRED fault [5] [] 6-7 x1 over"},
      {"profibus {masters_in_clear: 2} stations {address: 2 present: true role: ROLE_MASTER} " +
           events("MASTER_STOPPED", "6-6", "station: 2"),
       "MASTER_IN_CLEAR fault [2] [] 6-100 x1 holds"},
  };
}

}  // namespace fieldtap::diagnose
