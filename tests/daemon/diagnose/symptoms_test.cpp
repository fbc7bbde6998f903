#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gmock/gmock.h>

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose {
namespace {

Found during(v1::FindingKind kind, int first, int last, std::vector<std::uint32_t> stations,
             std::vector<Explains> explains = {}) {
  Found found{.kind = kind, .life = {.count = 5}, .mild = true};
  found.life.seen.mutable_first()->set_seconds(first);
  found.life.seen.mutable_last()->set_seconds(last);
  found.stations = std::move(stations);
  found.explains = std::move(explains);
  return found;
}

std::string left_of(const std::vector<Found>& all) {
  const v1::Bus bus;
  Findings findings(bus, false);
  for (const Found& found : all) findings.add(found);
  std::vector<std::string> left;
  for (const v1::Finding& each : findings.take()) {
    left.push_back(fmt::format("{}{}{}", v1::FindingKind_Name(each.kind()).substr(13),
                               each.stations(), each.severity() == v1::SEVERITY_FAULT ? "!" : ""));
  }
  return fmt::to_string(fmt::join(left, " "));
}

TEST(Symptoms, AreExplainedOnlyForTheCulpritsAndWithinTheCausesTime) {
  const Found cause = during(FINDING_KIND_LINE_NOISE, 10, 20, {5}, {{{FINDING_KIND_RETRIES}}});
  EXPECT_EQ(left_of({during(FINDING_KIND_RETRIES, 10, 21, {5}), cause}), "LINE_NOISE[5]");
  EXPECT_EQ(left_of({during(FINDING_KIND_RETRIES, 10, 20, {6}), cause}),
            "LINE_NOISE[5] RETRIES[6]");
  EXPECT_EQ(left_of({during(FINDING_KIND_RETRIES, 10, 90, {5}), cause}),
            "LINE_NOISE[5] RETRIES[5]");
}

TEST(Symptoms, MayHaveAnOldCauseAndANewOne) {
  const Explains retries{{FINDING_KIND_RETRIES}};
  EXPECT_EQ(left_of({during(FINDING_KIND_LINE_NOISE, 10, 20, {5}, {retries}),
                     during(FINDING_KIND_STATION_LOST, 80, 90, {5}, {retries}),
                     during(FINDING_KIND_RETRIES, 10, 90, {5})}),
            "LINE_NOISE[5] STATION_LOST[5]");
}

TEST(Symptoms, AreNotExplainedByACauseThatIsTooRare) {
  const Explains few{.kinds = {FINDING_KIND_RETRIES}, .whole_bus = true, .at_most = 4};
  EXPECT_EQ(left_of({during(FINDING_KIND_LINE_NOISE, 0, 9, {}, {few}),
                     during(FINDING_KIND_RETRIES, 0, 9, {5})}),
            "LINE_NOISE[] RETRIES[5]");
}

TEST(Symptoms, ThatDidHarmMakeAFaultOfTheFirstCause) {
  const Explains harm{.kinds = {FINDING_KIND_STATION_LOST, FINDING_KIND_DEADLINE_MISSED},
                      .whole_bus = true};
  Found noise = during(FINDING_KIND_LINE_NOISE, 0, 9, {}, {harm});
  const Found lost = during(FINDING_KIND_STATION_LOST, 3, 4, {5}, {{{FINDING_KIND_RETRIES}}});
  EXPECT_EQ(left_of({lost, during(FINDING_KIND_RETRIES, 3, 4, {5}), noise}), "LINE_NOISE[]!");
  EXPECT_EQ(left_of({during(FINDING_KIND_DEADLINE_MISSED, 3, 4, {}), noise}),
            "LINE_NOISE[]! DEADLINE_MISSED[]!");
  noise.harmless = true;
  EXPECT_EQ(left_of({lost, noise}), "LINE_NOISE[]");
}

TEST(Symptoms, ThatExplainEachOtherLeaveTheEarlierOne) {
  EXPECT_EQ(left_of({during(FINDING_KIND_LINE_NOISE, 0, 9, {5}, {{{FINDING_KIND_RETRIES}}}),
                     during(FINDING_KIND_RETRIES, 0, 9, {5}, {{{FINDING_KIND_LINE_NOISE}}})}),
            "LINE_NOISE[5]");
}

TEST(Symptoms, NameRunsOfStationsBriefly) {
  EXPECT_EQ(stations_text("slave", {5}), "slave 5");
  EXPECT_EQ(stations_text("slave", {15, 4, 3, 13, 14, 3}), "slaves 3, 4 and 13 to 15");
}

}  // namespace
}  // namespace fieldtap::diagnose
