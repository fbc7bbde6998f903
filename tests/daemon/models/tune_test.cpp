#include "daemon/models/tuning/tune.h"

#include <gmock/gmock.h>

#include "daemon/models/simulation/simulation.h"
#include "daemon/models/tuning/genetic.h"
#include "tests/daemon/models/scenarios.h"

namespace fieldtap::models {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;

TEST(Genetic, FindsTheTopOfAHill) {
  base::Random random(1);
  std::vector<Genome> population(24);
  for (Genome& genome : population) genome = {0.3 * random.uniform(), 0.3 * random.uniform()};
  const Genome best = evolve(population, 40, random, [](const Genome& genome) {
    return -std::hypot(genome[0] - 0.8, genome[1] - 0.1);
  });
  EXPECT_NEAR(best[0], 0.8, 0.02);
  EXPECT_NEAR(best[1], 0.1, 0.02);
}

TEST(Tune, DoesAtLeastAsWellAsASweepOverOneCommonTtr) {
  const Scenario scenario = sample_scenario("profibus-four-masters");
  const SimulationOptions judge{.seed = 99, .max_steps = 600'000};
  double best_common = 0;
  for (int bits = 6000; bits <= 20000; bits += 1000) {
    Scenario common = scenario;
    set_common_ttr(common, scenario.bit_rate.time_of(bits));
    const Prediction prediction = run_simulation(common, judge);
    if (prediction.stable())
      best_common = std::max(best_common, *deadline_fitness(common, prediction));
  }
  const Tuning tuning = tune(scenario, {.max_steps = 30'000'000});
  const Prediction tuned = run_simulation(tuning.scenario, judge);
  EXPECT_TRUE(tuned.stable());
  EXPECT_GE(*deadline_fitness(tuning.scenario, tuned), best_common);
  EXPECT_EQ(tuning.goal_met, false);
  EXPECT_THAT(tuning.findings,
              Contains(HasSubstr("No setting was found that meets the deadlines")));
  EXPECT_THAT(tuning.findings, Contains(HasSubstr("Priority 1 pays")));
}

TEST(Tune, StarvesLowPriorityOnlyWhenAllowed) {
  const Scenario starved = sample_scenario("profibus-starved");
  const Tuning kept = tune(starved, {.max_steps = 6'000'000, .common_timer = true});
  EXPECT_TRUE(kept.after.stable());
  EXPECT_THAT(kept.findings, Contains("Priority 1 no longer starves."));
  const Tuning allowed =
      tune(sample_scenario("profibus-four-masters"),
           {.max_steps = 6'000'000, .allow_starvation = true, .common_timer = true});
  EXPECT_FALSE(allowed.after.priorities[1].stable);
  EXPECT_GT(*allowed.fitness_after, *kept.fitness_after);
}

TEST(Tune, FavoursTheHeavierStation) {
  Scenario scenario = sample_scenario("profibus-four-masters");
  Prediction prediction = run_simulation(scenario, {.max_steps = 10'000});
  for (std::size_t s = 0; s < 4; ++s)
    prediction.stations[s].queues[0].miss_probability = s < 2 ? 0 : 0.5;
  EXPECT_DOUBLE_EQ(*deadline_fitness(scenario, prediction), 0.75 * 0.75);
  scenario.stations[0].weight = 5;
  EXPECT_DOUBLE_EQ(*deadline_fitness(scenario, prediction), 0.75 * 7 / 8);
}

TEST(Tune, FindsTheLargestH1TargetWithinALimitOnDelay) {
  const Tuning tuning =
      tune(sample_scenario("h1-35"),
           {.max_steps = 20'000'000, .allow_starvation = true, .max_mean_delay = 35ms});
  EXPECT_EQ(tuning.goal_met, true);
  Scenario larger = tuning.scenario;
  set_common_ttr(larger, *larger.ttr + 1ms);
  EXPECT_GT(run_simulation(larger, {.max_steps = 1'000'000}).priorities[0].delay->mean_us, 35000);
}

TEST(Tune, SaysSoWhenNothingKeepsTheBusStable) {
  Scenario scenario = sample_scenario("token-bus-symmetric-70");
  scale_load(scenario, 2);
  EXPECT_THAT(tune(scenario, {.max_steps = 2'000'000}).findings[0],
              HasSubstr("keeps the queues stable"));
}

TEST(Tune, ClaimsNothingOfMessagesThatItNeverSaw) {
  Scenario scenario = sample_scenario("profibus-four-masters");
  for (Station& station : scenario.stations) station.queues[0].arrivals = Arrivals::poisson(4e-7);
  EXPECT_EQ(tune(scenario, {.max_steps = 1'000'000, .common_timer = true}).goal_met, std::nullopt);
}

TEST(Tune, ShowsProgressAndCanBeCancelled) {
  double done = 0;
  EXPECT_THROW(tune(sample_scenario("token-bus-asymmetric-60"),
                    {.max_steps = 2'000'000,
                     .stop = [&] { return done > 0.3; },
                     .progress = [&](const TuneProgress& progress) { done = progress.done; }}),
               Cancelled);
  EXPECT_LT(done, 0.35);
  EXPECT_THROW(tune(sample_scenario("mvb-16-devices")), UserError);
}

}  // namespace
}  // namespace fieldtap::models
