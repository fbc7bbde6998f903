#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> line_cases() {
  return {
      {"silent: true " + events("BUS_SILENT", "90-90"), "BUS_SILENT fault [] [] 90-100 x1 holds"},
      {events("BUS_SILENT", "10-10") + events("BUS_RESUMED", "20-20"),
       "BUS_SILENT warning [] [] 10-20 x1 over"},
      // The noise explains its own junk, and that no station is heard.
      {"only_noise: true junk_bytes: 90000 junk_runs: 50 junk_bytes_seen @40-100 stations "
       "{address: 5} " +
           events("ONLY_NOISE", "40-40"),
       "ONLY_NOISE fault [] [] 40-100 x1 holds"},
      {"junk_bytes: 8868 junk_runs: 1 junk_bytes_seen @1-2 ", "LINE_NOISE fault [] [] 1-2 x1 over"},
      {"junk_bytes: 40 junk_runs: 40 junk_bytes_seen @1-99 ",
       "LINE_NOISE warning [] [] 1-99 x40 holds"},
      {"damaged_frames: 1 damaged_frames_seen @7-7 ", "LINE_NOISE warning [] [] 7-7 x1 over"},
      {"damaged_frames: 1 damaged_frames_seen @7-7 evidence {damage: 1}",
       "LINE_NOISE info [] [] 7-7 x1 over"},
      {"damaged_frames: 9 damaged_frames_seen @1-9 evidence {damage: 9 clocks {damage: 9 "
       "damage_seen @1-9 periods: 8 span_us: 8e6}}",
       "PERIODIC_INTERFERENCE warning [] [] 1-9 x9 over"},
      {"damaged_frames: 9 damaged_frames_seen @1-9 stations {address: 2 present: true frames: 900 "
       "sent_bytes: 9000} stations {address: 5 present: true frames: 100 sent_bytes: 1000 retries: "
       "9 retries_seen @1-9} evidence {damage: 9 stations {address: 5 damage: 9 damage_seen @1-9}}",
       "DAMAGE_BY_SENDER warning [5] [] 1-9 x9 over"},
      {"junk_bytes: 20 junk_runs: 2 junk_bytes_seen @0-100 ",
       "STRAY_BYTES info [] [] 0-100 x2 holds"},
      {"undersampled: true damaged_frames: 900 damaged_frames_seen @0-99 ",
       "UNDERSAMPLED info [] [] 0-99 x900 holds"},
      {"damaged_frames: 40 snapped_frames: 40 snapped_frames_seen @0-9 ",
       "SNAPPED_FRAMES warning [] [] 0-9 x40 over"},
      {"gaps: 1 " + events("CAPTURE_GAP", "8-8"), "CAPTURE_GAPS warning [] [] 8-8 x1 over"},
  };
}

}  // namespace fieldtap::diagnose
