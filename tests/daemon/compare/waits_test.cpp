#include <random>

#include <gmock/gmock.h>

#include "daemon/compare/fit/queue_summary.h"
#include "daemon/measure/queues/busy_period.h"
#include "tests/daemon/compare/traces.h"
#include "tests/support/fixtures.h"

namespace fieldtap::compare {
namespace {

using namespace std::chrono_literals;

void expect_true_waits(const Trace& trace, double high_tolerance, double low_tolerance) {
  const auto queues = summarise_queues(trace.measurements);
  ASSERT_EQ(queues.size(), trace.true_waits.size());
  for (const QueueSummary& queue : queues) {
    SCOPED_TRACE(fmt::format("station {}, priority {}", queue.station, queue.priority));
    const measure::Moments& truth = trace.true_waits.at({queue.station, queue.priority});
    ASSERT_NE(queue.waits, nullptr) << queue.note;
    EXPECT_NEAR(static_cast<double>(queue.messages), static_cast<double>(truth.count()), 1);
    EXPECT_NEAR(total_of(queue.waits->expected_wait).mean_us() / truth.mean_us(), 1,
                queue.priority == 0 ? high_tolerance : low_tolerance);
    EXPECT_NEAR(*queue.waits->drawn_wait.sd_us() / *truth.sd_us(), 1,
                queue.priority == 0 ? 0.15 : 0.35);
    EXPECT_LE(queue.waits->least_wait.mean_us(), truth.mean_us());
    EXPECT_GE(queue.waits->most_wait.mean_us(), truth.mean_us());
    EXPECT_GE(queue.waits->most_wait.max(), truth.max());
  }
}

TEST(BusyPeriod, MatchesTheIntegralsByHand) {
  measure::BusyPeriodSolver solver;
  const Time zero;
  EXPECT_EQ(solver.solve(zero, std::array{zero + 8ms}), 4ms);
  // Over a < 9, a < b < 18 the means are 4 and 11, so the waits are 5 and 7.
  EXPECT_NEAR(to_microseconds(*solver.solve(zero, std::array{zero + 9ms, zero + 18ms})), 6000,
              0.01);
}

TEST(BusyPeriod, MatchesRejectionSampling) {
  const std::array<double, 6> shown_ms{3, 3.5, 4, 9, 9.5, 12};
  std::mt19937 random(1);
  measure::Moments sampled;
  while (sampled.count() < 120'000) {
    std::array<double, 6> arrivals{};
    for (double& arrival : arrivals) arrival = 12 * static_cast<double>(random()) / 0x1p32;
    std::ranges::sort(arrivals);
    if (!std::ranges::equal(arrivals, shown_ms, std::less<>())) continue;
    for (std::size_t k = 0; k < arrivals.size(); ++k)
      sampled.add(from_seconds((shown_ms[k] - arrivals[k]) / 1e3));
  }
  std::array<Time, 6> shown;
  std::ranges::transform(shown_ms, shown.begin(),
                         [](double ms) { return Time{from_seconds(ms / 1e3)}; });
  measure::BusyPeriodSolver solver;
  measure::Moments drawn;
  for (int i = 0; i < 20'000; ++i) {
    ASSERT_NEAR(to_microseconds(*solver.solve(Time{}, shown)) / sampled.mean_us(), 1, 0.01);
    for (const Duration wait : solver.drawn()) drawn.add(wait);
  }
  EXPECT_NEAR(drawn.mean_us() / sampled.mean_us(), 1, 0.01);
  EXPECT_NEAR(*drawn.sd_us() / *sampled.sd_us(), 1, 0.02);
}

TEST(Waits, AreNearTheTruthUnderHeavyLoad) {
  expect_true_waits(trace_of(heavy_ring(), {.duration = 120s}), 0.04, 0.08);
}

TEST(Waits, NeedNoTtr) {
  expect_true_waits(trace_of(heavy_ring(), {.seed = 2, .duration = 120s, .give_ttr = false}), 0.04,
                    0.08);
  expect_true_waits(trace_of(light_ring(), {.seed = 3, .duration = 120s, .give_ttr = false}), 0.04,
                    0.08);
}

TEST(Waits, FollowAClockWhereThereIsOne) {
  models::Scenario scenario = light_ring();
  for (models::Station& station : scenario.stations)
    station.queues[1].arrivals = models::Arrivals::every(40ms);
  const Trace trace = trace_of(scenario, {.duration = 120s});
  expect_true_waits(trace, 0.04, 0.08);
  EXPECT_EQ(summarise_queue(trace.measurements, Address{4}, 1).arrivals, ArrivalPattern::kPeriodic);
  EXPECT_EQ(summarise_queue(trace.measurements, Address{4}, 0).arrivals, ArrivalPattern::kPoisson);
}

TEST(Waits, StayNearTheTruthWhenALongHeldClockChangesItsPeriod) {
  models::Scenario scenario = poisson_ring(20000, 10, 10);
  scenario.stations[3].queues[1].arrivals = models::Arrivals::every(20'037us);
  scenario.faults = {models::parse_fault("load,station=4,factor=1.1,at=50s", scenario.bit_rate)};
  const Trace trace = trace_of(scenario, {.duration = 80s});
  const QueueSummary queue = summarise_queue(trace.measurements, Address{4}, 1);
  ASSERT_NE(queue.waits, nullptr);
  const measure::Moments& truth = trace.true_waits.at({Address{4}, 1});
  EXPECT_NEAR(total_of(queue.waits->expected_wait).mean_us() / truth.mean_us(), 1, 0.02);
}

TEST(Waits, FollowARhythmWithJitter) {
  for (const char* name : {"profibus-four-masters.toml", "profibus-starved.toml"}) {
    const std::string text = test::read_file(test::source_path("captures/scenarios") / name);
    const Trace trace = trace_of(models::read_scenario(text, name), {.duration = 200s});
    int inferred = 0;
    for (const QueueSummary& queue : summarise_queues(trace.measurements)) {
      if (queue.waits == nullptr) continue;
      ++inferred;
      const double truth = trace.true_waits.at({queue.station, queue.priority}).mean_us();
      EXPECT_NEAR(total_of(queue.waits->expected_wait).mean_us() / truth, 1,
                  queue.priority == 0 ? 0.04 : 0.08)
          << name << ", station " << number(queue.station) << ", priority " << queue.priority;
    }
    EXPECT_GE(inferred, 4);
  }
}

TEST(Waits, IncludeTheTimeBeforeTheFirstSignOnMvb) {
  for (const char* arbitration : {"event-polling", "bit-stuffing"}) {
    SCOPED_TRACE(arbitration);
    const Trace trace = trace_of(mvb_vehicle(arbitration), {.duration = 40s});
    expect_true_waits(trace, 0.06, 0.06);
    EXPECT_GT(summarise_queue(trace.measurements, Address{1}, 1).waits->least_wait.mean_us(), 40);
  }
}

TEST(Waits, AreNearTheTruthWithOneMessageAVisit) {
  for (const Protocol protocol : {Protocol::kH1, Protocol::kTokenBus}) {
    SCOPED_TRACE(title(protocol));
    const Trace trace = trace_of(priority_ring(protocol), {.duration = 120s});
    expect_true_waits(trace, 0.04, 0.08);
    EXPECT_EQ(departures_in(assess(trace.measurements)), "");
    EXPECT_EQ(departures_in(
                  assess(trace.measurements, {.design = priority_ring(protocol), .advise = false})),
              "");
  }
}

TEST(Waits, AreNotGivenForCyclicPolls) {
  const Trace trace = trace_of(polled_ring(), {.duration = 20s});
  const QueueSummary polls = summarise_queue(trace.measurements, Address{1}, 0);
  EXPECT_EQ(polls.state, QueueState::kCyclic);
  EXPECT_EQ(polls.waits, nullptr);
  EXPECT_NEAR(polls.update_interval.mean_us() /
                  station_stats(trace.measurements, Address{1}).rotation.mean_us(),
              1, 0.01);
  EXPECT_NE(summarise_queue(trace.measurements, Address{1}, 1).waits, nullptr);
}

TEST(Waits, AreGivenForRandomMessagesThatLookLikeDataExchange) {
  models::Scenario scenario = heavy_ring();
  for (models::Station& station : scenario.stations) station.queues[0].ident = 0x1234;
  const Trace trace = trace_of(scenario);
  const QueueSummary queue = summarise_queue(trace.measurements, Address{2}, 0);
  ASSERT_NE(queue.waits, nullptr) << queue.note;
  EXPECT_NEAR(total_of(queue.waits->expected_wait).mean_us() /
                  trace.true_waits.at({Address{2}, 0}).mean_us(),
              1, 0.04);
}

TEST(Waits, AreNotGuessedFromBatchedStamps) {
  const Trace trace = trace_of(light_ring(), {.duration = 10s, .batched = true});
  const auto queues = summarise_queues(trace.measurements);
  EXPECT_EQ(queues.size(), 8);
  for (const QueueSummary& queue : queues) EXPECT_EQ(queue.waits, nullptr);
}

TEST(Waits, AreWithheldWhereTheGivenTtrIsWrong) {
  models::Scenario scenario = heavy_ring();
  for (models::Station& station : scenario.stations) station.ttr = scenario.ttr;
  scenario.ttr = 40ms;
  const Trace trace = trace_of(scenario);
  EXPECT_EQ(summarise_queue(trace.measurements, Address{1}, 1).waits, nullptr);
  EXPECT_THAT(departures_in(assess(trace.measurements)),
              testing::HasSubstr("stops sending as if its TTR"));
}

TEST(Waits, MergeExactlyAcrossWindows) {
  measure::Statistics merged;
  trace_of(heavy_ring(), {.duration = 35s, .on_window = [&](const measure::Measurements& window) {
                            merged += window.statistics;
                          }});
  const measure::Statistics whole =
      trace_of(heavy_ring(), {.duration = 35s}).measurements.statistics;
  EXPECT_EQ(whole.senders.size(), 4);
  EXPECT_TRUE(merged == whole);
}

}  // namespace
}  // namespace fieldtap::compare
