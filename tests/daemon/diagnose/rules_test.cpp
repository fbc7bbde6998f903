#include <set>

#include "daemon/diagnose/catalogue/catalogue.h"
#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::vector<Case> cases() {
  std::vector<Case> all;
  for (const auto topic : {line_cases, signal_cases, station_cases, dp_cases, deadline_cases,
                           model_cases, mvb_cases, dual_cases, other_cases})
    std::ranges::copy(topic(), std::back_inserter(all));
  return all;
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
