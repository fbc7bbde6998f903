#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> other_cases() {
  return {
      {"h1 {schedule {address: 0x1421 unanswered: 2 unanswered_seen @7-99}}",
       "COMPELS_UNANSWERED fault [20] [] 7-99 x2 holds"},
      {"h1 {schedule {irregular_periods: 2 irregular_periods_seen @7-8}}",
       "IRREGULAR_SCHEDULE info [] [] 7-8 x2 over"},
      {"h1 {priority_raised: 1 urgent_rotations: 2 urgent_rotations_seen @7-8}",
       "URGENT_ONLY warning [] [] 7-8 x2 over"},
      {"h1 {unknown_frames: 2 unknown_frames_seen @7-8}", "UNKNOWN_FRAMES info [] [] 7-8 x2 over"},
      {"token_bus {unlisted_frames: 2 unlisted_frames_seen @7-8}",
       "STATIONS_UNLISTED warning [] [] 7-8 x2 over"},
      {events("SOURCE_LOST", "7-7") + events("SOURCE_RESUMED", "9-9"),
       "SOURCE_LOST warning [] [] 7-9 x1 over"},
      {events("RECORDING_STOPPED", "7-7") + events("RECORDING_RESUMED", "9-9"),
       "RECORDING_STOPPED warning [] [] 7-9 x1 over"},
  };
}

}  // namespace fieldtap::diagnose
