#include "daemon/models/simulation/simulation.h"

#include <cmath>

#include <gmock/gmock.h>

#include "daemon/models/mvb/bus.h"
#include "daemon/models/simulation/series.h"
#include "daemon/models/sweep.h"
#include "tests/daemon/models/scenarios.h"

namespace fieldtap::models {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

// One station that sends one message a visit is an M/D/1 queue with vacations, whose mean wait is
// known exactly: V / 2 + λ (L + V)² / 2 (1 - λ (L + V)), here 0.5 + 1.8 / 0.8 ms.
Scenario vacation_queue() {
  return scenario_from(R"(protocol = "token-bus"
    bit_rate = 1000000
    token_pass = "1ms"
    station = [{ queue = [{ rate = "200/s", service = "2ms" }] }])");
}

TEST(Ratio, HasTheIntervalOfStudentsT) {
  // From the tables, for 3 and for 7 degrees of freedom.
  for (const auto& [count, point] : {std::pair{4, 3.18245}, {8, 2.36462}}) {
    Ratio ratio;
    for (int i = 0; i < count; ++i) {
      ratio.add(i % 2 == 0 ? 1 : -1);
      ratio.end_replication();
    }
    EXPECT_NEAR(ratio.interval().value().high, point / std::sqrt(count - 1), 1e-5);
  }
}

TEST(Simulation, ItsIntervalHoldsTheExactWaitNineteenTimesInTwenty) {
  int held = 0;
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    const auto prediction = run_simulation(vacation_queue(), {.seed = seed, .max_steps = 100'000});
    const Interval interval = *prediction.priorities[0].wait->mean_interval_us;
    held += interval.low <= 2750 && 2750 <= interval.high ? 1 : 0;
    EXPECT_LT(interval.high - interval.low, 0.25 * 2750);
  }
  EXPECT_GE(held, 88);
}

TEST(Simulation, StopsAtItsPrecisionOrItsLimit) {
  const Prediction tight = run_simulation(vacation_queue(), {.precision = 0.02});
  EXPECT_TRUE(tight.effort->converged);
  EXPECT_LT(tight.effort->steps, 5'000'000);
  const Prediction cut =
      run_simulation(vacation_queue(), {.max_steps = 20'000, .precision = 0.001});
  EXPECT_FALSE(cut.effort->converged);
  EXPECT_LT(cut.effort->steps, 21'000);
  EXPECT_THAT(cut.notes, Contains(HasSubstr("limit on steps")));
}

TEST(Simulation, IsSeededAndCanBeCancelled) {
  const auto wait = [](std::uint64_t seed) {
    return run_simulation(vacation_queue(), {.seed = seed, .max_steps = 10'000})
        .priorities[0]
        .wait->mean_us;
  };
  EXPECT_EQ(wait(7), wait(7));
  EXPECT_NE(wait(7), wait(8));
  int asked = 0;
  EXPECT_THROW(run_simulation(vacation_queue(), {.stop = [&] { return ++asked == 5; }}), Cancelled);
}

TEST(Simulation, FindsTheEdgeOfStabilityWithinThreePercent) {
  for (const double use : {0.97, 1.03}) {
    Scenario scenario = vacation_queue();
    scale_load(scenario, use / 0.6);
    const Prediction prediction = run_simulation(scenario, {.max_steps = 3'000'000});
    EXPECT_EQ(prediction.stable(), use < 1);
    EXPECT_EQ(prediction.priorities[0].wait.has_value(), use < 1);
  }
}

TEST(Simulation, ServesQueuesOfOnePriorityInOrderOfArrival) {
  Scenario scenario = vacation_queue();
  scale_load(scenario, 0.25);
  scenario.stations[0].queues.resize(4, scenario.stations[0].queues[0]);
  const Prediction prediction = run_simulation(scenario, {.max_steps = 1'500'000});
  for (const QueuePrediction& queue : prediction.stations[0].queues) {
    EXPECT_WITHIN(queue.wait->mean_us, 2750, 0.03);
  }
}

TEST(Simulation, PeriodicQueuesStartTogetherUnlessToldOtherwise) {
  Scenario scenario = sample_scenario("profibus-four-masters");
  const auto low_wait = [&] {
    return run_simulation(scenario, {.max_steps = 1'500'000}).priorities[1].wait->mean_us;
  };
  EXPECT_WITHIN(low_wait(), 12630, 0.02);
  for (Station& station : scenario.stations) station.queues[1].arrivals.random_offset = true;
  EXPECT_LT(low_wait(), 10500);
}

TEST(Simulation, ACyclicQueueIsPolledOnceAVisitOrAsOftenAsTheTtrAllows) {
  Scenario scenario = scenario_from(R"(protocol = "profibus"
    bit_rate = 500000
    ttr = "50ms"
    token_pass = "1ms"
    station = [{ queue = [{ cyclic = true, service = "2ms" }, { cyclic = true, service = "3ms" }] }])");
  const Prediction roomy = run_simulation(scenario, {.max_steps = 10'000});
  EXPECT_DOUBLE_EQ(roomy.rotation->mean_us, 6000);
  EXPECT_DOUBLE_EQ(roomy.priorities[0].wait->mean_us, 6000);
  set_common_ttr(scenario, 1ms);
  const Prediction late = run_simulation(scenario, {.max_steps = 10'000});
  EXPECT_DOUBLE_EQ(late.priorities[0].wait->mean_us, 7000);
}

TEST(Simulation, StationsThatAreAlikeStarveAlikeEvenInAShortRun) {
  const Prediction prediction = run_simulation(scenario_from(R"(protocol = "token-bus"
    bit_rate = 1000000
    token_pass = "1ms"
    station = [{ count = 100, queue = [{ rate = "5.2/s", service = "1ms" }] }])"),
                                               {.max_steps = 1'200'000});
  const auto stable = [](const StationPrediction& station) { return station.priorities[0].stable; };
  EXPECT_LE(std::ranges::count_if(prediction.stations, stable), 5);
}

TEST(Predict, SaysOverloadAndStarvationInWords) {
  const PredictOptions quick{.simulation = {.max_steps = 300'000}};
  EXPECT_THAT(predict(sample_scenario("profibus-starved"), quick).findings,
              Contains(HasSubstr("Priority 1 starves at stations 1-4")));
  Scenario overloaded = sample_scenario("profibus-four-masters");
  scale_load(overloaded, 3);
  const Forecast forecast = predict(overloaded, quick);
  EXPECT_THAT(forecast.findings[0], HasSubstr("overloaded: its traffic needs 24"));
  EXPECT_FALSE(forecast.predictions[0].priorities[0].wait);
}

TEST(Predict, SaysWhereAFormulaCallsAStarvedQueueStable) {
  const Forecast forecast =
      predict(sample_scenario("token-bus-symmetric-70"), {.simulation = {.max_steps = 1'000'000}});
  EXPECT_FALSE(forecast.predictions[1].within_assumptions);
  EXPECT_THAT(forecast.predictions[1].notes, Contains(HasSubstr("calls priority 1 stable")));
}

TEST(Sweep, VariesTheLoadAndTheTimers) {
  const Scenario scenario = sample_scenario("token-bus-asymmetric-40");
  const PredictOptions formula{.models = {"timer-priority"}};
  const Sweep loads = sweep(scenario, "load=0.2:0.6:0.2", formula);
  ASSERT_EQ(loads.points.size(), 3);
  EXPECT_WITHIN(loads.points[2].forecast.predictions[0].priorities[3].wait->mean_us, 2844, 0.01);
  const Sweep timers = sweep(scenario, "timer=5ms", formula);
  EXPECT_EQ(timers.points[0].forecast.scenario.stations[0].queues[1].timer, 9ms);
  for (const char* bad :
       {"ttr=1ms:2ms", "load", "load=2:1", "timer=1ms:2ms:0ms", "timer=1:2", "load="}) {
    EXPECT_THROW(sweep(scenario, bad, formula), UserError) << bad;
  }
}

// Devices 1 and 3 agree in their lowest address bit, and each has a message from the start.
constexpr std::string_view kTwoSenders = R"(protocol = "mvb"
  basic_period = "2ms"
  [[device]]
  port = [{ address = 1, period = "2ms" }]
  queue = [{ priority = 1, every = "1s", offset = "0s" }]
  [[device]]
  address = 3
  port = [{ address = 2, period = "2ms" }]
  queue = [{ priority = 1, every = "1s", offset = "0s" }])";

std::vector<std::string> first_period(const Scenario& scenario, Arbitration arbitration) {
  constexpr std::array kKinds{"port", "open", "close", "group", "read"};
  mvb::Bus bus(scenario, 1, arbitration);
  std::vector<std::string> words;
  for (const mvb::Telegram& telegram : bus.next_period()) {
    std::string word = kKinds[static_cast<int>(telegram.kind)];
    if (telegram.group_bits > 0)
      word += fmt::format(" {:0{}b}", telegram.group, telegram.group_bits);
    if (telegram.kind == mvb::Telegram::Kind::kMessage)
      word += fmt::format(" #{}", telegram.device);
    words.push_back(fmt::format("{}:{}{}", word, telegram.answers, telegram.trailer ? "+" : ""));
  }
  return words;
}

TEST(MvbBus, SearchesByAddressBitsLowestFirst) {
  EXPECT_THAT(first_period(scenario_from(kTwoSenders), Arbitration::kEventPolling),
              ElementsAre("port:1", "port:1", "open:2", "group 0:0", "group 1:2", "group 01:1",
                          "read #0:1", "group 11:1", "read #1:1", "close:0", "open:0"));
}

TEST(MvbBus, ReadsAnnouncedMessagesHighPriorityFirst) {
  Scenario scenario = scenario_from(kTwoSenders);
  scenario.stations[1].queues[0].priority = 0;
  EXPECT_THAT(first_period(scenario, Arbitration::kBitStuffing),
              ElementsAre("port:1+", "port:1+", "read #1:1", "read #0:1"));
}

TEST(MvbBus, StuffingSavesAboutAThirdAsInThePaper) {
  Scenario scenario = sample_scenario("mvb-16-devices");
  scale_load(scenario, 8);  // a message every 4 ms from each device
  const Forecast forecast = predict(scenario, {.simulation = {.max_steps = 400'000}});
  const double polling = *forecast.predictions[1].arbitration->per_message_us;
  const double stuffing = *forecast.predictions[2].arbitration->per_message_us;
  EXPECT_NEAR(stuffing, 9.33, 0.05);
  EXPECT_NEAR((polling - stuffing) / (polling + 220), 0.3, 0.05);
}

TEST(MvbBus, ADeviceWithoutAPortStarvesUnderStuffing) {
  Scenario scenario = scenario_from(kTwoSenders);
  scenario.stations[1].ports.clear();
  const Forecast forecast = predict(scenario, {.simulation = {.max_steps = 400'000}});
  EXPECT_TRUE(forecast.predictions[1].stable());
  EXPECT_TRUE(forecast.predictions[2].stations[0].priorities[0].stable);
  EXPECT_FALSE(forecast.predictions[2].stations[1].priorities[0].stable);
}

}  // namespace
}  // namespace fieldtap::models
