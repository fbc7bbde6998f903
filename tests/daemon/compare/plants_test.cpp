#include "tests/daemon/compare/plants.h"

#include <gmock/gmock.h>

#include "daemon/models/predict.h"
#include "daemon/models/profibus/changes.h"

namespace fieldtap::compare {
namespace {

using namespace std::chrono_literals;
using Pace = PlantShape::Pace;
using Setting = models::Advice::Setting;

std::vector<std::uint64_t> overstayers(const Assessment& assessment) {
  std::vector<std::uint64_t> masters;
  for (const Comparison& each : assessment.comparisons) {
    if (each.departs(Quantity::kHoldTime)) masters.push_back(number(*each.station));
  }
  return masters;
}

TEST(PlantFit, PredictsAnotherCaptureOfThePlant) {
  for (const PlantShape& shape :
       {PlantShape{.slaves = 15, .panel = true}, PlantShape{.slaves = 12, .records = true},
        PlantShape{.rate = BitRate{500'000}, .pace = Pace::kPaced}}) {
    SCOPED_TRACE(shape.slaves);
    const models::Scenario plant = plant_of(shape);
    const measure::Measurements capture = heard(plant, 700, {.give_ttr = shape.panel});
    const models::Scenario fitted = fit_of(capture);
    const UpdateErrors errors(predicted(fitted), heard(plant, 1500, {.seed = 2}));
    EXPECT_LT(errors.mean, 0.01);
    EXPECT_LT(errors.p99, 0.1);
    EXPECT_LE(errors.bound_used, 1);
    EXPECT_GT(errors.bound_used, 0.55);
    const Assessment own = assess(capture, {.design = fitted, .steps = 50'000});
    EXPECT_EQ(departures_in(own), "");
    EXPECT_FALSE(own.estimated_ttr);
    EXPECT_TRUE(own.plant_advice.empty());
  }
}

TEST(PlantFit, KeepsAConstantCycleAtAnotherRate) {
  const models::Scenario plant = plant_of({.pace = Pace::kConstant});
  const models::Scenario faster =
      models::profibus::at_rate(fit_of(heard(plant, 30)), BitRate{12'000'000});
  EXPECT_EQ(faster.stations[0].master->cycle, plant.stations[0].master->cycle);
  EXPECT_THAT(models::write_scenario(faster, ""), testing::ContainsRegex("\ncycle = \"[0-9]+ms\""));
}

TEST(PlantFit, BracketsAnotherRate) {
  const BitRate rate{12'000'000};
  const models::Forecast forecast =
      models::predict_at_rate(fit_of(heard(plant_of({.slaves = 9}), 500)), rate,
                              {.simulation = {.max_steps = 100'000, .precision = 0}});
  const measure::Measurements truth = heard(plant_of({.slaves = 9, .rate = rate}), 1000);
  const UpdateErrors errors(forecast.predictions.at(0), truth);
  EXPECT_LT(errors.mean, 0.03);
  EXPECT_LE(errors.bound_used, 1);
  EXPECT_LT(models::outlook_of(forecast.predictions.at(1)).mean, updates_in(truth).first);
  EXPECT_GT(models::outlook_of(forecast.predictions.at(2)).mean, updates_in(truth).first);
}

TEST(PlantFit, KeepsTheDelayOfALinkWhoseSlotTimeWasNotHeard) {
  models::Scenario plant = plant_of({});
  models::Master& plc = *plant.stations[0].master;
  plc.gap_factor = 0;
  plc.slot_time = 2ms;
  plc.slaves[2].reply_delay = models::TimeRange{1ms};
  const measure::Measurements capture = heard(plant, 50);
  const models::Scenario fitted = fit_of(capture);
  EXPECT_LT(UpdateErrors(predicted(fitted, 10'000), capture).mean, 0.01);
  const models::Scenario faster = models::profibus::at_rate(fitted, BitRate{12'000'000});
  EXPECT_NEAR(models::outlook_of(predicted(faster, 10'000)).mean, 1250, 150);
}

TEST(PlantFit, PredictsMoreSlaves) {
  models::Scenario plant = plant_of({.slaves = 6});
  models::Scenario fitted = fit_of(heard(plant, 500));
  models::profibus::add_slaves(fitted, models::profibus::MoreSlaves::parse("6"));
  auto& slaves = plant.stations[0].master->slaves;
  for (std::size_t i = 0; i < 6; ++i)
    slaves.emplace_back(models::Slave(slaves[i])).address = Address{9 + i};
  const models::Prediction prediction = predicted(fitted);
  EXPECT_EQ(prediction.slaves.size(), 12);
  EXPECT_LT(UpdateErrors(prediction, heard(plant, 500)).mean, 0.02);
}

TEST(PlantChecks, FindASlaveThatTheDesignLacksOrHasSmaller) {
  models::Scenario plant = plant_of({});
  models::Scenario design = plant;
  design.stations[0].master->slaves.pop_back();
  plant.stations[0].master->slaves[1].inputs += 20;
  std::vector<std::uint64_t> blamed;
  for (const Comparison& each :
       assess(heard(plant, 100), {.design = design, .steps = 20'000}).comparisons) {
    if (each.departs() && !each.consequence) blamed.push_back(number(each.station.value()));
  }
  EXPECT_THAT(blamed, testing::UnorderedElementsAre(4, 7));
}

TEST(PlantChecks, BracketATtrThatCutsTheList) {
  models::Scenario plant = plant_of({.slaves = 10, .panel = true});
  plant.ttr = plant.cyclic_time() * 3 / 2;
  const Assessment assessment = assess(heard(plant, 200, {.give_ttr = false}), {.steps = 0});
  const TtrEstimate shown = assessment.estimated_ttr.value();
  EXPECT_LE(shown.low - shown.slack, *plant.ttr);
  EXPECT_GE(shown.high, *plant.ttr);
  EXPECT_LT(shown.high - shown.low, *plant.ttr / 10);
  EXPECT_EQ(departures_in(assessment), "");
}

TEST(PlantChecks, BlameThePanelThatOverstaysWithOrWithoutATtr) {
  models::Scenario plant = plant_of({.panel = true});
  plant.ttr = plant.cyclic_time() * 4;
  plant.stations[0].ttr = 1s;
  plant.stations[0].master->jobs[0].burst = {40};
  plant.stations[0].master->jobs[0].reply = {0};
  for (const bool give_ttr : {true, false}) {
    EXPECT_THAT(overstayers(assess(heard(plant, 300, {.give_ttr = give_ttr}), {.steps = 0})),
                testing::ElementsAre(1));
  }
  plant.stations[0].ttr.reset();
  EXPECT_THAT(overstayers(assess(heard(plant, 300, {.give_ttr = false}), {.steps = 0})),
              testing::IsEmpty());
}

TEST(PlantAdvice, HoldsWhenItIsFollowed) {
  for (const auto& [ailment, setting] : {std::pair{Ailment::kShortTtr, Setting::kTtr},
                                         {Ailment::kLongSlotTime, Setting::kSlotTime},
                                         {Ailment::kBursts, Setting::kTtr},
                                         {Ailment::kSlowPace, Setting::kMinSlaveInterval},
                                         {Ailment::kSlowRate, Setting::kBitRate},
                                         {Ailment::kShortWatchdog, Setting::kWatchdog}}) {
    SCOPED_TRACE(static_cast<int>(ailment));
    const PlantShape shape{.slaves = ailment == Ailment::kShortWatchdog ? 24 : 8};
    AilingPlant ill = ailing(shape, ailment);
    ill.options.steps = 120'000;
    const std::optional<Cure> cure = follow_advice(ill, shape, 400);
    EXPECT_TRUE(cure);
    if (!cure) continue;
    EXPECT_EQ(cure->advice.setting, setting) << cure->advice.text;
    EXPECT_LT(cure->mean_error, 0.1) << cure->advice.text;
    EXPECT_LT(cure->longest_error, 0.1) << cure->advice.text;
    EXPECT_LT(cure->growth, 0.01);
    EXPECT_FALSE(cure->misses);
    EXPECT_FALSE(cure->asks_again);
  }
}

// A longer one would let the panel's bursts through whole.
TEST(PlantAdvice, LeavesATtrThatKeepsTheWorstUpdateShort) {
  models::Scenario plant = plant_of({.panel = true});
  plant.ttr = plant.cyclic_time() * 3 / 2;
  EXPECT_FALSE(assess(heard(plant, 400), {.steps = 120'000}).advice);
}

}  // namespace
}  // namespace fieldtap::compare
