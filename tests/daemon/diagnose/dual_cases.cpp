#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> dual_cases() {
  const std::string side = "redundancy {in_use: 'A' sides {line: 'A'} sides {line: 'B' ";
  return {
      {side + "state: SIDE_STATE_FAILED failures: 1 failures_seen @7-7}}",
       "LINE_FAILED fault [] [] 7-100 x1 holds"},
      {side + "state: SIDE_STATE_UNHEARD gaps: 1 gaps_seen @7-7}}",
       "LINE_UNHEARD warning [] [] 7-100 x1 holds"},
      {side + "state: SIDE_STATE_SILENT}}", "LINE_SILENT warning [] [] 0-100 x1 holds"},
      {side + "missed_frames: 2 missed_frames_seen @7-8}}",
       "LINE_DAMAGE warning [] [] 7-8 x2 over"},
      {side + "late_copies: 9 late_copies_seen @7-8}}", "LINE_SKEW warning [] [] 7-8 x9 over"},
      {"redundancy {late_switchovers: 1 late_switchovers_seen @7-7}",
       "SLOW_SWITCHOVER fault [] [] 7-7 x1 over"},
      {"redundancy {unpaired_frames: 2 unpaired_frames_seen @7-8}",
       "LINES_DIFFER warning [] [] 7-8 x2 over"},
      {"redundancy {stray_frames: 2 stray_frames_seen @7-8}",
       "STRAY_FRAMES info [] [] 7-8 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
