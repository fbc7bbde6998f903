#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> station_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  const std::string at5 = "station: 5";
  return {
      {events("TOKEN_LOST", "98-98", at5), "TOKEN_LOST fault [5] [] 98-98 x1 holds"},
      {"stations {address: 5 retries: 9} " + events("STATION_LOST", "40-40", at5),
       "STATION_LOST fault [5] [] 40-100 x1 holds"},
      {slave + "retries: 9 retries_seen @40-49} " + events("STATION_LOST", "40-40", at5) +
           events("STATION_JOINED", "50-50", at5),
       "STATION_LOST warning [5] [] 40-50 x1 over"},
      {"profibus {missing: 9 asked_in_vain {address: 9 requests: 80 requests_seen @2-99}}",
       "STATION_MISSING fault [9] [] 2-99 x80 holds"},
      {dp + "first_seen {seconds: 9} unanswered_seen @2-8} " + events("STATION_JOINED", "9-9", at5),
       "STATION_MISSING info [5] [] 2-9 x1 over"},
      {slave + "retries: 2 retries_seen @3-4}", "RETRIES warning [5] [] 3-4 x2 over"},
      {dp + "ignored_replies: 2 ignored_replies_seen @3-4}",
       "REPLIES_IGNORED warning [] [] 3-4 x2 over"},
      {"token_bus {} " + events("RING_COLLAPSED", "7-7", "station: 1") +
           events("STATION_LOST", "7-7", at5),
       "SEGMENT_LOST fault [5] [] 7-100 x1 holds"},
      {departs("ttr"), "BUS_PARAMETERS_DIFFER fault [3] [] 20-30 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
