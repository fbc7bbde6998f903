#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {
namespace {

// Master 2 polls slaves 3 to 10. The replies of the last few are damaged 40 times each.
std::string far_end(int slaves_hit, int other_replies, int requests_to_each) {
  const int requests = slaves_hit * requests_to_each;
  std::string figures =
      "stations {address: 2 present: true role: ROLE_MASTER frames: 8000 sent_bytes: 80000} ";
  std::string signs = fmt::format("stations {{address: 2 damage: {} damage_seen @1-9}} ", requests);
  for (int address = 3; address <= 10; ++address) {
    const bool hit = address > 10 - slaves_hit;
    const int replies = hit ? 40 : other_replies;
    figures += fmt::format(
        "stations {{address: {} present: true role: ROLE_SLAVE frames: 1000 requests: 1000 "
        "sent_bytes: 10000 damaged_frames: {} dp {{master: 2}}}} ",
        address, replies + (hit ? requests_to_each : 0));
    signs +=
        fmt::format("stations {{address: {0} damage: {1} damaged_replies: {1} damage_seen @1-9}} ",
                    address, replies);
  }
  const int all = 40 * slaves_hit + (8 - slaves_hit) * other_replies + requests;
  return fmt::format(
      "{0} frames: 16000 frame_bytes: 160000 damaged_frames: {1} damaged_frames_seen @1-9 "
      "evidence {{damage: {1} {2}}}",
      figures, all, signs);
}

}  // namespace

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
      // A missing terminator also hits the others a little, or the requests to its end.
      {far_end(2, 4, 0), "DAMAGE_BY_SENDER warning [9,10] [] 1-9 x80 over"},
      {far_end(1, 0, 40), "DAMAGE_BY_SENDER warning [10] [] 1-9 x40 over"},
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
