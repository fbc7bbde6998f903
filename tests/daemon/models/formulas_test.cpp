#include "daemon/models/formulas/formulas.h"

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "daemon/models/mvb/bus.h"
#include "daemon/models/simulation/simulation.h"
#include "daemon/models/simulation/token_ring.h"
#include "tests/daemon/models/scenarios.h"

namespace fieldtap::models {
namespace {

using namespace std::chrono_literals;

// The figures come from a separate implementation. The end-to-end tests check all of them.
TEST(TimerPriority, MatchesTheReferenceWithFourPriorities) {
  const Prediction prediction = timer_priority(sample_scenario("token-bus-asymmetric-60"));
  EXPECT_WITHIN(prediction.rotation->mean_us, 2030, 0.001);
  const std::array<std::pair<double, double>, 4> expected{
      {{1850, 1714}, {2053, 2224}, {2411, 2671}, {2844, 3132}}};
  for (std::size_t i = 0; i < expected.size(); ++i) {
    EXPECT_WITHIN(prediction.priorities[i].wait->mean_us, expected[i].first, 0.01);
    EXPECT_WITHIN(prediction.priorities[i].wait->sd_us.value(), expected[i].second, 0.01);
  }
}

TEST(TimerPriority, OnAGridAgreesWithTheSimulationAtLightLoad) {
  Scenario scenario = sample_scenario("token-bus-asymmetric-40");
  scenario.stations.resize(60, scenario.stations[0]);
  for (std::size_t s = 0; s < 60; ++s) scenario.stations[s].address = Address{s};
  scale_load(scenario, 0.2 / scenario.load());
  for (int priority = 1; priority < 4; ++priority) set_timer(scenario, priority, 30ms);
  const Prediction formula = timer_priority(scenario);
  const Prediction simulated = run_simulation(scenario, {.max_steps = 4'000'000});
  EXPECT_WITHIN(formula.rotation->mean_us, 60 * 203 / 0.8, 1e-6);
  EXPECT_WITHIN(formula.priorities[0].wait->mean_us, simulated.priorities[0].wait->mean_us, 0.03);
}

TEST(TimerPriority, CallsAnOverloadedQueueUnstable) {
  Scenario scenario = sample_scenario("token-bus-symmetric-70");
  scale_load(scenario, 2);
  const Prediction prediction = timer_priority(scenario);
  EXPECT_FALSE(prediction.priorities[1].stable);
  EXPECT_FALSE(prediction.priorities[1].wait);
  EXPECT_FALSE(prediction.within_assumptions);
}

TEST(TokenPriority, MatchesTheReference) {
  const Prediction prediction = token_priority(sample_scenario("h1-35"));
  EXPECT_WITHIN(prediction.rotation->mean_us, 44080, 0.001);
  EXPECT_WITHIN(prediction.rotation->sd_us.value(), 7815, 0.001);
  const QueuePrediction& urgent = prediction.priorities.at(0);
  EXPECT_WITHIN(urgent.wait->mean_us, 35100, 0.001);
  EXPECT_WITHIN(urgent.miss_probability.value(), 0.00646, 0.01);
  EXPECT_WITHIN(1 - urgent.delay->distribution.below(140ms), 0.00646, 0.05);
}

TEST(TokenPriority, AsPrintedIsFiveTimesTooLow) {
  const Prediction printed = token_priority_as_printed(sample_scenario("h1-20"));
  EXPECT_NEAR(printed.priorities.at(0).delay->mean_us, 5100, 50);
  EXPECT_FALSE(printed.within_assumptions);
}

TEST(Arbitration, ReproducesTableOneOfThePaper) {
  for (const auto& [devices, most] : {std::pair{4, 129.4}, {8, 194.1}, {16, 258.8}, {32, 323.5}}) {
    const ArbitrationCost polling = mvb::arbitration_bounds(Arbitration::kEventPolling, devices);
    EXPECT_NEAR(polling.least_us, 108.7, 0.01);
    EXPECT_NEAR(polling.most_us, most, 0.01);
    EXPECT_NEAR(mvb::arbitration_bounds(Arbitration::kBitStuffing, devices).most_us, 19, 0.5);
  }
}

struct TableRow {
  double max = 0;
  double mean = 0;
  double sd = 0;
  double on_time = 0;
};

// Station 1's first 500 high-priority delays, in bit times: the means of many runs.
TableRow table_row(bool gated, double ttr_bits) {
  constexpr int kRuns = 200;
  constexpr int kMessages = 500;
  Scenario scenario = sample_scenario("profibus-four-masters");
  set_common_ttr(scenario, scenario.bit_rate.time_of(ttr_bits));
  TableRow row;
  for (int run = 0; run < kRuns; ++run) {
    TokenRing ring(scenario, run, gated);
    int count = 0;
    TableRow sums;
    const auto send = [&](const Message& message, Duration start) {
      if (message.stream == 0 && count < kMessages) {
        const double delay = scenario.bit_rate.bits_in(start - message.queued) + 1750 + 4000;
        sums = {std::max(sums.max, delay), sums.mean + delay, sums.sd + delay * delay,
                sums.on_time + (delay <= 10000 ? 1 : 0)};
        ++count;
      }
      return start + message.service;
    };
    Duration now{};
    std::size_t visit = 0;
    while (count < kMessages) now = ring.visit(visit++ % 4, now, send) + scenario.token_pass;
    const double mean = sums.mean / kMessages;
    row.max += sums.max / kRuns;
    row.mean += mean / kRuns;
    row.sd += std::sqrt(sums.sd / kMessages - mean * mean) / kRuns;
    row.on_time += sums.on_time / kRuns;
  }
  return row;
}

void expect_row(const TableRow& row, const TableRow& expected) {
  fmt::print("max {:.0f}, mean {:.0f}, SD {:.0f}, on time {:.0f}\n", row.max, row.mean, row.sd,
             row.on_time);
  EXPECT_WITHIN(row.max, expected.max, 0.05);
  EXPECT_WITHIN(row.mean, expected.mean, 0.05);
  EXPECT_WITHIN(row.sd, expected.sd, 0.05);
  EXPECT_WITHIN(row.on_time, expected.on_time, 0.05);
}

TEST(HoldTime, ReproducesTheProfibusTable) {
  expect_row(table_row(/*gated=*/true, 20000), {19470, 11150, 2860, 191});
  expect_row(table_row(/*gated=*/false, 20000), {18330, 9800, 2920, 286});
  expect_row(table_row(/*gated=*/false, 5000), {13710, 8730, 1780, 369});
}

RC_GTEST_PROP(HoldTime, NoRotationExceedsTheBound, (std::uint64_t seed)) {
  base::Random random(seed);
  const auto microseconds = [&](std::uint64_t most) {
    return 1us * static_cast<int>(1 + random.below(most));
  };
  Scenario scenario{.token_pass = microseconds(1000)};
  for (std::uint64_t s = 0, count = 1 + random.below(6); s < count; ++s) {
    Station station{.address = Address{s}, .ttr = microseconds(40000)};
    for (std::uint64_t q = random.below(4); q > 0; --q) {
      station.queues.push_back({.priority = static_cast<int>(random.below(2)),
                                .arrivals = Arrivals::poisson(1 + 200 * random.uniform()),
                                .service = microseconds(4000)});
    }
    scenario.stations.push_back(station);
  }
  const Prediction prediction = run_simulation(scenario, {.seed = seed, .max_steps = 20'000});
  for (const StationPrediction& station : prediction.stations) {
    RC_ASSERT(*station.rotation->max_us <= to_microseconds(rotation_bound(scenario)));
  }
}

}  // namespace
}  // namespace fieldtap::models
