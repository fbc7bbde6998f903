#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> station_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  const std::string at5 = "station: 5";
  const std::string masters =
      "profibus {} timing: TIMING_EXACT stations {address: 1 present: true role: ROLE_MASTER "
      "tokens: 90} stations {address: 2 present: true role: ROLE_MASTER tokens: 90} ";
  return {
      {events("TOKEN_LOST", "98-98", at5), "TOKEN_LOST fault [5] [] 98-98 x1 holds"},
      {"stations {address: 5 retries: 9 retries_seen @40-99} " +
           events("STATION_LOST", "40-40", at5),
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
      {slave + "} event_counts {kind: EVENT_KIND_STATION_LOST station: 5 count: 4 seen @10-30} " +
           events("STATION_JOINED", "31-31", at5) +
           "evidence {stations {address: 5 brief_absences: 4}}",
       "INTERMITTENT_STATION fault [5] [] 10-31 x4 over"},
      {dp + "} evidence {stations {address: 5 double_replies: 4 double_replies_seen @3-4}}",
       "DUPLICATE_ADDRESS fault [5] [] 3-4 x4 over"},
      {dp + "} evidence {stations {address: 5 late_replies: 4 late_replies_seen @3-4}}",
       "SLOT_TIME_TOO_SHORT warning [5] [] 3-4 x4 over"},
      {masters + "evidence {stations {address: 1 silent_holds: 4 silent_holds_seen @3-4}}",
       "TOKEN_HELD warning [1] [] 3-4 x4 over"},
      {masters + "evidence {stations {address: 1 missed_tokens: 4 missed_tokens_seen @3-4}}",
       "BUS_PARAMETERS_DIFFER warning [1] [] 3-4 x4 over"},
      {dp + "dp {master: 2}} stations {address: 0 role: ROLE_MASTER} " +
           events("STATION_LOST", "40-40", "station: 0"),
       "STATION_LOST info [0] [] 40-100 x1 holds"},
      // A master that hangs with the token is not intermittent besides.
      {masters +
           "event_counts {kind: EVENT_KIND_TOKEN_LOST station: 1 count: 3 seen @10-30} "
           "event_counts {kind: EVENT_KIND_STATION_LOST station: 1 count: 3 seen @10-30} " +
           events("STATION_JOINED", "31-31", "station: 1") +
           "evidence {stations {address: 1 brief_absences: 3}}",
       "TOKEN_LOST fault [1] [] 10-30 x3 over"},
      // Nor is the frame that an unplugged tool cut off any noise.
      {dp +
           "dp {master: 2}} stations {address: 0 role: ROLE_MASTER} damaged_frames: 1 "
           "damaged_frames_seen @39-39 " +
           events("STATION_LOST", "40-40", "station: 0"),
       "STATION_LOST info [0] [] 40-100 x1 holds"},
      // Through a plain adapter, a late reply and the retry that it ran into are one piece of junk.
      {dp + "requests: 300 retries: 3} evidence {stations {address: 5 damage: 60 damage_seen @1-99 "
            "damaged_replies: 60 given_up: 60 silences: 3 silences_seen @3-4}}",
       "SLOT_TIME_TOO_SHORT fault [5] [] 1-99 x63 holds"},
      {dp + "} evidence {stations {address: 5 late_replies: 40 late_replies_seen @3-4} stations "
            "{address: 6 double_replies: 3 double_replies_seen @3-4}}",
       "SLOT_TIME_TOO_SHORT warning [5] [] 3-4 x40 over"},
      // A slave that is always late is never read, and runs into every request to the next one.
      {"profibus {missing: 4} damaged_frames: 60 damaged_frames_seen @1-99 stations {address: 5 "
       "role: ROLE_SLAVE damaged_frames: 50} evidence {damage: 60 unplaced_damage: 60 stations "
       "{address: 4 collisions: 60 collisions_seen @1-99 given_up: 60}} " +
           events("STATION_LOST", "1-1", at5),
       "SLOT_TIME_TOO_SHORT fault [4] [] 1-99 x60 holds"},
      {departs("ttr"), "BUS_PARAMETERS_DIFFER fault [3] [] 20-30 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
