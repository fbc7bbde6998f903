#include <set>

#include <gmock/gmock.h>

#include "daemon/compare/watch.h"
#include "daemon/measure/mvb/tracker.h"
#include "daemon/models/simulation/simulation.h"
#include "tests/daemon/compare/traces.h"

namespace fieldtap::compare {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

// The stations at which anything departs, or only that quantity.
std::set<std::uint64_t> blamed(const Assessment& assessment,
                               std::optional<Quantity> quantity = {}) {
  std::set<std::uint64_t> stations;
  for (const Comparison& each : assessment.comparisons) {
    if (each.departs() && each.station && (!quantity || each.quantity == quantity))
      stations.insert(number(*each.station));
  }
  return stations;
}

std::vector<Verdict> verdicts_on(const Assessment& assessment, Quantity quantity) {
  std::vector<Verdict> verdicts;
  for (const Comparison& each : assessment.comparisons) {
    if (each.quantity == quantity) verdicts.push_back(each.verdict);
  }
  return verdicts;
}

// Master 3's TTR is too short for its low priority.
models::Scenario one_starved() {
  models::Scenario scenario = poisson_ring(20000, 60, 40);
  scenario.stations[2].ttr = scenario.bit_rate.time_of(450);
  scenario.stations[2].queues[1].arrivals.rate = 70;
  return scenario;
}

TEST(Verdicts, HealthyTrafficDoesNotDepart) {
  for (const models::Scenario& scenario : {light_ring(), heavy_ring(), polled_ring()}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      const Trace trace = trace_of(
          scenario, {.seed = seed, .duration = 30s, .give_ttr = seed != 3, .batched = seed == 4});
      EXPECT_EQ(departures_in(assess(trace.measurements, {.advise = false})), "");
      EXPECT_EQ(departures_in(assess(trace.measurements, {.design = scenario, .advise = false})),
                "");
    }
  }
}

TEST(Verdicts, EnoughHealthyTrafficAgrees) {
  const Assessment assessment =
      assess(trace_of(light_ring()).measurements, {.design = light_ring(), .advise = false});
  for (const Quantity quantity :
       {Quantity::kMeanRotation, Quantity::kRotationSd, Quantity::kRotationDistribution,
        Quantity::kMeanWait, Quantity::kHoldTime, Quantity::kMaxRotation, Quantity::kRate,
        Quantity::kServiceTime, Quantity::kIdleRotation, Quantity::kResponse}) {
    EXPECT_THAT(verdicts_on(assessment, quantity),
                testing::AllOf(testing::Not(testing::IsEmpty()), testing::Each(Verdict::kAgrees)))
        << name(quantity);
  }
  EXPECT_THAT(verdicts_on(assessment, Quantity::kMissProbability),
              testing::Contains(Verdict::kAgrees));
}

TEST(Verdicts, AFittedMeanRotationIsNoEvidence) {
  const Assessment assessment = assess(trace_of(light_ring(), {.duration = 20s}).measurements);
  EXPECT_THAT(verdicts_on(assessment, Quantity::kMeanRotation), ElementsAre());
  EXPECT_THAT(verdicts_on(assessment, Quantity::kRotationDistribution),
              ElementsAre(Verdict::kAgrees));
}

TEST(Verdicts, FewSamplesAndCoarseStampsAreInconclusive) {
  for (const TraceOptions& options :
       {TraceOptions{.duration = 150ms}, TraceOptions{.duration = 20s, .batched = true}}) {
    const Assessment assessment = assess(trace_of(light_ring(), options).measurements);
    EXPECT_THAT(verdicts_on(assessment, Quantity::kRotationDistribution),
                ElementsAre(Verdict::kInconclusive));
    EXPECT_THAT(verdicts_on(assessment, Quantity::kMeanWait),
                testing::Each(Verdict::kInconclusive));
  }
}

TEST(Verdicts, FindAMasterThatOverstays) {
  const auto scenario =
      with_fault(heavy_ring(), "overstay,station=2,at=10s,duration=2s,delay=8000bit");
  const Assessment assessment = assess(trace_of(scenario, {.duration = 30s}).measurements);
  EXPECT_THAT(blamed(assessment, Quantity::kHoldTime), ElementsAre(2));
  EXPECT_THAT(blamed(assessment), ElementsAre(2)) << departures_in(assessment);
  EXPECT_FALSE(assessment.advice);
}

TEST(Verdicts, FindASlaveThatTurnsSlow) {
  for (const char* fault : {"slow-slave,station=13,at=20s,delay=60bit",
                            "slow-slave,station=13,at=8s,duration=2s,delay=60bit"}) {
    const Assessment assessment =
        assess(trace_of(with_fault(light_ring(), fault), {.duration = 30s}).measurements);
    EXPECT_THAT(blamed(assessment, Quantity::kResponse), ElementsAre(13));
    EXPECT_THAT(blamed(assessment), ElementsAre(13)) << departures_in(assessment);
  }
}

TEST(Verdicts, FindASlaveThatIsSlowerThanDesigned) {
  const Trace trace = trace_of(with_fault(light_ring(), "slow-slave,station=22,at=0s,delay=200bit"),
                               {.duration = 20s});
  const Assessment assessment =
      assess(trace.measurements, {.design = light_ring(), .advise = false});
  EXPECT_THAT(blamed(assessment, Quantity::kServiceTime), ElementsAre(22));
  EXPECT_THAT(blamed(assessment), ElementsAre(22)) << departures_in(assessment);
}

TEST(Verdicts, FindARiseInLoadAgainstTheDesign) {
  const Trace trace = trace_of(with_fault(light_ring(), "load,station=3,at=0s,factor=1.2"));
  const Assessment assessment =
      assess(trace.measurements, {.design = light_ring(), .advise = false});
  EXPECT_THAT(blamed(assessment, Quantity::kRate), ElementsAre(3));
  EXPECT_THAT(blamed(assessment), ElementsAre(3)) << departures_in(assessment);
  EXPECT_EQ(departures_in(assess(trace.measurements)), "");
}

TEST(Verdicts, FindAStarvedQueueAndATtrThatCuresIt) {
  const Assessment assessment =
      assess(trace_of(one_starved(), {.duration = 30s, .give_ttr = false}).measurements);
  EXPECT_THAT(blamed(assessment, Quantity::kStarvation), ElementsAre(3));
  EXPECT_THAT(blamed(assessment), ElementsAre(3)) << departures_in(assessment);
  ASSERT_TRUE(assessment.advice);
  models::Scenario cured = one_starved();
  models::set_common_ttr(cured, assessment.advice->ttr);
  EXPECT_TRUE(models::run_simulation(cured, {.max_steps = 2'000'000}).stable());
}

TEST(Verdicts, FindAMasterWithAShorterTtrThanGiven) {
  const Assessment assessment = assess(trace_of(one_starved(), {.duration = 30s}).measurements);
  EXPECT_THAT(blamed(assessment, Quantity::kTtr), ElementsAre(3));
  EXPECT_THAT(blamed(assessment), ElementsAre(3)) << departures_in(assessment);
}

TEST(Verdicts, FindAQueueThatNeverGetsATurnOnlyByTheDesign) {
  const models::Scenario scenario = poisson_ring(300, 40, 20);
  const Trace trace = trace_of(scenario, {.duration = 10s});
  EXPECT_THAT(verdicts_on(assess(trace.measurements), Quantity::kStarvation),
              testing::Each(Verdict::kInconclusive));
  EXPECT_THAT(blamed(assess(trace.measurements, {.design = scenario}), Quantity::kStarvation),
              ElementsAre(1, 2, 3, 4));
}

TEST(Verdicts, FindADriftingMvbPort) {
  const models::Scenario design = mvb_vehicle("bit-stuffing");
  const Trace trace =
      trace_of(with_fault(design, "port-drift,port=0x102,at=2s,factor=1.1"), {.duration = 6s});
  for (const AssessOptions& options : {AssessOptions{}, AssessOptions{.design = design}}) {
    const Assessment assessment = assess(trace.measurements, options);
    EXPECT_THAT(blamed(assessment), ElementsAre(3));
    EXPECT_THAT(departures_in(assessment), testing::StartsWith("Port 0x102's mean period"));
  }
}

TEST(Verdicts, FindADriftingPortWhereTheBasicPeriodDoesNotShow) {
  const auto scenario =
      with_fault(mvb_vehicle("bit-stuffing"), "port-drift,port=0x102,at=0s,factor=1.1");
  measure::Measurements measurements = trace_of(scenario, {.duration = 2s}).measurements;
  std::any_cast<measure::mvb::Detail&>(measurements.detail).basic_period.reset();
  EXPECT_THAT(blamed(assess(measurements), Quantity::kPortPeriod), ElementsAre(3));
}

TEST(Fit, BracketsTheTargetRotationOfH1) {
  const models::Scenario scenario = priority_ring(Protocol::kH1);
  const TtrEstimate shown =
      assess(trace_of(scenario, {.duration = 10s, .give_ttr = false}).measurements, {.steps = 0})
          .estimated_ttr.value();
  EXPECT_LE(shown.low, *scenario.ttr);
  EXPECT_GE(shown.high, *scenario.ttr);
}

TEST(Verdicts, CountATrailerOnce) {
  const models::Scenario design = mvb_vehicle("bit-stuffing");
  const Assessment assessment =
      assess(trace_of(design, {.duration = 4s}).measurements, {.design = design});
  EXPECT_THAT(verdicts_on(assessment, Quantity::kArbitrationCost), ElementsAre(Verdict::kAgrees));
}

TEST(Verdicts, PriceTheOtherMvbArbitration) {
  const Assessment assessment =
      assess(trace_of(mvb_vehicle("event-polling"), {.duration = 6s}).measurements);
  EXPECT_THAT(verdicts_on(assessment, Quantity::kArbitrationCost), ElementsAre(Verdict::kAgrees));
  // One trailer of 14 bits at 1.5 Mbit/s.
  EXPECT_NEAR(*assessment.other_arbitration.value().arbitration.value().per_message_us, 9.33, 0.1);
}

TEST(Verdicts, RefuseADesignOfAnotherBus) {
  EXPECT_THROW(assess(trace_of(light_ring(), {.duration = 1s}).measurements,
                      {.design = mvb_vehicle("bit-stuffing")}),
               UserError);
}

TEST(Fit, RecoversTheScenario) {
  const models::Scenario truth = heavy_ring();
  const Assessment assessment = assess(trace_of(truth, {.give_ttr = false}).measurements);
  const models::Scenario fitted = models::read_scenario(to_toml(assessment.fit), "fitted");
  EXPECT_LE(assessment.estimated_ttr.value().low, *truth.ttr);
  EXPECT_GE(assessment.estimated_ttr.value().high, *truth.ttr);
  EXPECT_NEAR(to_seconds(*fitted.ttr) / to_seconds(*truth.ttr), 1, 0.1);
  EXPECT_EQ(fitted.idle_rotation(), truth.idle_rotation());
  ASSERT_EQ(fitted.queue_count(), 8);
  for (std::size_t i = 0; i < 8; ++i) {
    const models::Queue& found = fitted.stations.at(i / 2).queues.at(i % 2);
    const models::Queue& real = truth.stations[i / 2].queues[i % 2];
    EXPECT_NEAR(found.arrivals.rate.value() / *real.arrivals.rate, 1, 0.07);
    EXPECT_EQ(found.service, real.service);
    EXPECT_EQ(found.to, real.to);
  }
}

TEST(Fit, ClaimsNoTtrThatTheTrafficDoesNotShow) {
  for (const models::Scenario& scenario : {light_ring(), polled_ring()}) {
    const Assessment assessment = assess(trace_of(scenario, {.give_ttr = false}).measurements);
    EXPECT_FALSE(assessment.estimated_ttr);
    EXPECT_THAT(to_toml(assessment.fit), HasSubstr("does not show the TTR"));
    EXPECT_EQ(assessment.fit.scenario->cyclic_time(), scenario.cyclic_time());
  }
}

std::vector<measure::Event> watched(const models::Scenario& scenario, Duration duration) {
  DepartureWatch watch({.steps = 200'000});
  std::vector<measure::Event> events;
  trace_of(scenario, {.duration = duration, .on_window = [&](const measure::Measurements& window) {
                        std::ranges::move(watch.add_window(window), std::back_inserter(events));
                      }});
  return events;
}

TEST(DepartureWatch, IsSilentOnAHealthyBus) {
  EXPECT_THAT(watched(poisson_ring(2500, 48, 32), 150s), ElementsAre());
}

TEST(DepartureWatch, RaisesOneEventAndClearsIt) {
  // Slow for longer than the windows remember, with a lapse in between.
  const auto scenario =
      with_fault(with_fault(light_ring(), "slow-slave,station=11,at=22s,duration=80s,delay=100bit"),
                 "slow-slave,station=11,at=125s,duration=10s,delay=100bit");
  const std::vector<measure::Event> events = watched(scenario, 250s);
  ASSERT_EQ(events.size(), 2);
  EXPECT_EQ(events[0].kind, kDeparture);
  EXPECT_EQ(events[0].station, Address{11});
  EXPECT_EQ(events[0].time, Time{30s});
  EXPECT_EQ(events[1].kind, kDepartureCleared);
  EXPECT_GT(events[1].time, Time{135s});
}

TEST(DepartureWatch, WarnsBeforeAQueueStarves) {
  const auto scenario = with_fault(
      with_fault(poisson_ring(2500, 48, 32), "load,at=30s,factor=1.28"), "load,at=120s,factor=1.2");
  const std::vector<measure::Event> events = watched(scenario, 170s);
  ASSERT_FALSE(events.empty());
  EXPECT_EQ(events.front().kind, kStarvationWarning) << events.front().text;
  EXPECT_GT(events.front().time, Time{30s});
  EXPECT_LE(events.front().time, Time{120s});
  EXPECT_THAT(events.back().text, HasSubstr("is starved"));
}

}  // namespace
}  // namespace fieldtap::compare
