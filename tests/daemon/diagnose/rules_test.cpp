#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include "daemon/diagnose/catalogue/catalogue.h"
#include "daemon/diagnose/diagnose.h"
#include "decoders/base/text.h"

namespace fieldtap::diagnose {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// 100 s of good traffic with these figures. "@3-7" stands for a first and a last time in seconds.
v1::Bus diagnosed(std::string figures, const Present& present = {}) {
  for (auto at = figures.find('@'); at != std::string::npos; at = figures.find('@')) {
    const std::string times = figures.substr(at + 1, figures.find_first_of(" }", at) - at - 1);
    figures.replace(
        at, times.size() + 1,
        fmt::format("{{first {{seconds: {}}} last {{seconds: {}}}}}",
                    times.substr(0, times.find('-')), times.substr(times.find('-') + 1)));
  }
  v1::Bus bus;
  using google::protobuf::TextFormat;
  TextFormat::ParseFromString("start {} end {seconds: 100} frames: 1000 frame_bytes: 10000", &bus);
  EXPECT_TRUE(TextFormat::MergeFromString(figures, &bus)) << figures;
  diagnose(bus, present);
  return bus;
}

// Such as "STATION_LOST fault [5] [] 40-100 x1 holds": the stations and the ports are in brackets.
std::vector<std::string> outlines(const v1::Bus& bus) {
  std::vector<std::string> lines;
  for (const v1::Finding& each : bus.findings()) {
    lines.push_back(fmt::format(
        "{} {} [{}] [{}] {}-{} x{} {}", v1::FindingKind_Name(each.kind()).substr(13),
        to_lower(v1::Severity_Name(each.severity()).substr(9)), fmt::join(each.stations(), ","),
        fmt::join(each.ports(), ","), each.first_seen().seconds(), each.last_seen().seconds(),
        each.count(), each.active() ? "holds" : "over"));
  }
  return lines;
}

std::string events(std::string_view kind, std::string_view times, std::string_view more = "") {
  return fmt::format("event_counts {{kind: EVENT_KIND_{} count: 1 seen @{} {}}} ", kind, times,
                     more);
}

std::string departs(std::string_view quantity, std::string_view list = "comparisons",
                    std::string_view more = "") {
  return fmt::format(
      "{} {{quantity: '{}' station: 3 verdict: VERDICT_DEPARTS departed: 2 departed_seen @20-30 "
      "text: 'It departs.' {}}} ",
      list, quantity, more);
}

struct Case {
  std::string figures;
  std::string finding;
};

std::vector<Case> cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string dp = "profibus {} " + slave;
  const std::string device = "mvb {} " + slave + "mvb {";
  const std::string port = "mvb {} ports {address: 17 ";
  const std::string side = "redundancy {in_use: 'A' sides {line: 'A'} sides {line: 'B' ";
  const std::string at5 = "station: 5";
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
      {"junk_bytes: 20 junk_runs: 2 junk_bytes_seen @0-100 ",
       "STRAY_BYTES info [] [] 0-100 x2 holds"},
      {"undersampled: true damaged_frames: 900 damaged_frames_seen @0-99 ",
       "UNDERSAMPLED info [] [] 0-99 x900 holds"},
      {"damaged_frames: 40 snapped_frames: 40 snapped_frames_seen @0-9 ",
       "SNAPPED_FRAMES warning [] [] 0-9 x40 over"},
      {"gaps: 1 " + events("CAPTURE_GAP", "8-8"), "CAPTURE_GAPS warning [] [] 8-8 x1 over"},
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
      {dp + "update_interval {max_us: 90} dp {watchdog_us: 100 late_updates: 2 late_updates_seen "
            "@3-4}}",
       "WATCHDOG_MARGIN warning [] [] 3-4 x2 over"},
      {port + "state: PORT_STATE_SILENT unanswered: 8 unanswered_seen @70-99}",
       "PORT_SILENT fault [] [17] 70-100 x8 holds"},
      {port + "state: PORT_STATE_FRESH unanswered: 8 unanswered_seen @7-8}",
       "PORT_SILENT warning [] [17] 7-8 x8 over"},
      {port + "state: PORT_STATE_STALE stale_spells: 1 stale_spells_seen @7-7}",
       "PORT_STALE fault [] [17] 7-100 x1 holds"},
      {port + "state: PORT_STATE_NO_SOURCE unanswered: 8 unanswered_seen @0-99}",
       "PORT_WITHOUT_SOURCE warning [] [17] 0-100 x8 holds"},
      {port + "missed_polls: 2 missed_polls_seen @7-8}", "POLLS_MISSED warning [] [] 7-8 x2 over"},
      {"mvb {wrong_lengths: 2 wrong_lengths_seen @7-8}",
       "PORT_SIZE_MISMATCH warning [] [] 7-8 x2 over"},
      {"mvb {reply_gap {max_us: 50} late_replies: 2 late_replies_seen @7-8} ports {address: 17 "
       "response {max_us: 50}}",
       "LATE_REPLY warning [] [17] 7-8 x2 over"},
      {device + "takeovers: 1 takeovers_seen @7-7 replaced_master: 1}}",
       "MASTER_TAKEOVER warning [1] [] 7-7 x1 over"},
      {device + "status: 0x4100 takeovers: 1 takeovers_seen @7-7 replaced_master: 1}} stations "
                "{address: 1 present: true mvb {status: 0x4100 takeovers: 1 takeovers_seen @99-99 "
                "replaced_master: 5}}",
       "TWO_MASTERS warning [1,5] [] 7-99 x2 holds"},
      {"mvb {} events {kind: EVENT_KIND_MASTER_CHANGED severity: SEVERITY_WARNING time {seconds: "
       "7}}",
       "MASTER_TAKEOVER warning [] [] 7-7 x1 over"},
      {device + "fault_statuses: 2 fault_statuses_seen @7-8}}",
       "DEVICE_FAULT warning [5] [] 7-8 x2 over"},
      {device + "disturbed_statuses: 2 disturbed_statuses_seen @7-8}}",
       "LINE_DISTURBED warning [] [] 7-8 x2 over"},
      {"h1 {schedule {address: 0x1421 unanswered: 2 unanswered_seen @7-99}}",
       "COMPELS_UNANSWERED fault [20] [] 7-99 x2 holds"},
      {"h1 {schedule {irregular_periods: 2 irregular_periods_seen @7-8}}",
       "IRREGULAR_SCHEDULE info [] [] 7-8 x2 over"},
      {"h1 {priority_raised: 1 urgent_rotations: 2 urgent_rotations_seen @7-8}",
       "URGENT_ONLY warning [] [] 7-8 x2 over"},
      {"h1 {unknown_frames: 2 unknown_frames_seen @7-8}", "UNKNOWN_FRAMES info [] [] 7-8 x2 over"},
      {"token_bus {unlisted_frames: 2 unlisted_frames_seen @7-8}",
       "STATIONS_UNLISTED warning [] [] 7-8 x2 over"},
      {"token_bus {} " + events("RING_COLLAPSED", "7-7", "station: 1") +
           events("STATION_LOST", "7-7", at5),
       "SEGMENT_LOST fault [5] [] 7-100 x1 holds"},
      {side + "state: SIDE_STATE_FAILED failures: 1 failures_seen @7-7}}",
       "LINE_FAILED fault [] [] 7-100 x1 holds"},
      {side + "state: SIDE_STATE_UNHEARD gaps: 1 gaps_seen @7-7}}",
       "LINE_UNHEARD warning [] [] 7-100 x1 holds"},
      {side + "state: SIDE_STATE_SILENT}}", "LINE_SILENT warning [] [] 0-100 x1 holds"},
      {side + "missed_frames: 2 missed_frames_seen @7-8}}",
       "LINE_DAMAGE warning [] [] 7-8 x2 over"},
      {"redundancy {late_switchovers: 1 late_switchovers_seen @7-7}",
       "SLOW_SWITCHOVER fault [] [] 7-7 x1 over"},
      {"redundancy {unpaired_frames: 2 unpaired_frames_seen @7-8}",
       "LINES_DIFFER warning [] [] 7-8 x2 over"},
      {"redundancy {stray_frames: 2 stray_frames_seen @7-8}",
       "STRAY_FRAMES info [] [] 7-8 x2 over"},
      {departs("hold_time"), "OVERSTAY fault [3] [] 20-30 x2 over"},
      {departs("ttr"), "BUS_PARAMETERS_DIFFER fault [3] [] 20-30 x2 over"},
      {departs("max_rotation"), "ROTATION_TOO_LONG fault [] [] 20-30 x2 over"},
      {departs("starvation"), "STARVATION fault [3] [] 20-30 x2 over"},
      {departs("miss_probability"), "DEADLINE_MISSED fault [] [] 20-30 x2 over"},
      {departs("response"), "SLOW_REPLIES fault [3] [] 20-30 x2 over"},
      {departs("mean_wait"), "DEPARTURE fault [] [] 20-30 x2 over"},
      {"recommended_ttr {text: 'Set it.'}", "TTR_ADVICE info [] [] 0-100 x1 holds"},
      {"estimated_ttr {}", "TTR_ESTIMATED info [] [] 0-100 x1 holds"},
      {events("SOURCE_LOST", "7-7") + events("SOURCE_RESUMED", "9-9"),
       "SOURCE_LOST warning [] [] 7-9 x1 over"},
      {events("RECORDING_STOPPED", "7-7") + events("RECORDING_RESUMED", "9-9"),
       "RECORDING_STOPPED warning [] [] 7-9 x1 over"},
  };
}

TEST(Rules, GiveEachKindItsCulpritsAndItsLife) {
  std::set<v1::FindingKind> kinds{v1::FINDING_KIND_DAEMON_PROBLEM,
                                  v1::FINDING_KIND_TOTALS_INCOMPLETE};
  for (const auto& [figures, finding] : cases()) {
    const v1::Bus bus = diagnosed(figures);
    std::vector<std::string> found = outlines(bus);
    // Each station of a segment is also reported by itself.
    if (finding.starts_with("SEGMENT_LOST")) found.erase(found.begin());
    EXPECT_THAT(found, ElementsAre(finding)) << figures;
    for (const v1::Finding& each : bus.findings()) kinds.insert(each.kind());
  }
  // A kind that is added needs a case here, and a row in the catalogue.
  ASSERT_EQ(kinds.size(), v1::FindingKind_descriptor()->value_count() - 1);
  for (const v1::FindingKind kind : kinds) EXPECT_EQ(entry_for(kind).kind, kind);
}

TEST(Rules, FindNothingOnAGoodBus) {
  const v1::Bus bus = diagnosed("profibus {} stations {address: 5 present: true dp {}}");
  EXPECT_THAT(outlines(bus), IsEmpty());
  EXPECT_EQ(bus.health(), v1::SEVERITY_INFO);
}

TEST(Rules, BlameTheWiringOnlyForWhatTheSnapLengthDidNotCut) {
  const v1::Bus bus =
      diagnosed("frames: 60 damaged_frames: 40 damaged_bytes: 640 snapped_frames: 37");
  ASSERT_EQ(bus.findings_size(), 2);
  EXPECT_THAT(bus.findings(0).text(), HasSubstr("3 of 100 frames arrived damaged"));
  EXPECT_THAT(bus.findings(1).text(), HasSubstr("snap length cut 37 of 100 frames"));
}

TEST(Health, CoversTheWholeOfACaptureAndThePresentOfALiveBus) {
  const std::string figures =
      events("TOKEN_LOST", "10-10") + "damaged_frames: 1 damaged_frames_seen @99-99 ";
  EXPECT_EQ(diagnosed(figures).health(), v1::SEVERITY_FAULT);
  const v1::Bus live = diagnosed(figures, {.live = true});
  EXPECT_EQ(live.health(), v1::SEVERITY_WARNING);
  EXPECT_THAT(outlines(live), ElementsAre("LINE_NOISE warning [] [] 99-99 x1 holds",
                                          "TOKEN_LOST fault [] [] 10-10 x1 over"));
}

TEST(Health, DoesNotRecoverBetweenTheTimesOfAFaultThatKeepsComingBack) {
  const auto health = [](std::string_view times) {
    return diagnosed(fmt::format("damaged_frames: 3 damaged_frames_seen @{} ", times),
                     {.live = true})
        .health();
  };
  EXPECT_EQ(health("30-70"), v1::SEVERITY_WARNING);
  EXPECT_EQ(health("68-70"), v1::SEVERITY_INFO);
}

TEST(Health, FollowsTheLatestMinutesAndNotTheWholeRunForADeparture) {
  const std::string whole = departs("hold_time");
  EXPECT_EQ(diagnosed(whole + departs("hold_time", "departures"), {.live = true}).health(),
            v1::SEVERITY_FAULT);
  EXPECT_THAT(outlines(diagnosed(whole + departs("hold_time", "departures"), {.live = true})),
              ElementsAre("OVERSTAY fault [3] [] 20-30 x2 holds"));
  const v1::Bus cured =
      diagnosed(whole + departs("hold_time", "departures", "cleared: true"), {.live = true});
  EXPECT_EQ(cured.health(), v1::SEVERITY_INFO);
  EXPECT_THAT(outlines(cured), ElementsAre("OVERSTAY fault [3] [] 20-30 x2 over"));
  EXPECT_THAT(cured.findings(0).text(),
              HasSubstr("There was a departure in hold time at station 3"));
}

TEST(Health, TakesInWhatOnlyTheDaemonKnows) {
  const v1::Bus bus = diagnosed(events("SOURCE_LOST", "90-90"),
                                {true,
                                 {{v1::FINDING_KIND_TOTALS_INCOMPLETE, "Some are missing."},
                                  {v1::FINDING_KIND_SOURCE_LOST, "Not listening."}}});
  EXPECT_THAT(outlines(bus), ElementsAre("SOURCE_LOST fault [] [] 90-100 x1 holds",
                                         "TOTALS_INCOMPLETE warning [] [] 0-100 x1 holds"));
}

}  // namespace
}  // namespace fieldtap::diagnose
