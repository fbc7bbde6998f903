#include "daemon/models/formulas/reliability.h"

#include <array>

#include <gtest/gtest.h>

#include "daemon/base/random.h"

namespace fieldtap::models {
namespace {

// Plays failures and repairs until both sides are down or a part that is not doubled fails.
double simulated_life(const FailureModel& model, base::Random& random) {
  const double side_mttf = model.mttf / model.doubled_share;
  double now = 0;
  for (bool survives = true; survives;) {
    now += std::min(random.exponential(), random.exponential()) * side_mttf;
    const double repair = random.exponential() * model.mttr;
    const double second_failure = random.exponential() * side_mttf;
    survives = repair < second_failure;
    now += std::min(repair, second_failure);
  }
  if (model.doubled_share == 1) return now;
  return std::min(now, random.exponential() * model.mttf / (1 - model.doubled_share));
}

TEST(Reliability, GivesThePapersMttfRatios) {
  EXPECT_NEAR((FailureModel{60, 1, 1}.system_mttf()) / 60, 31.5, 1e-9);
  EXPECT_NEAR((FailureModel{120, 0.5, 1}.system_mttf()) / 120, 121.5, 1e-9);
}

TEST(Reliability, NothingDoubledIsASingleBus) {
  const FailureModel single{60, 1, 0};
  EXPECT_NEAR(single.system_mttf(), 60, 1e-9);
  EXPECT_NEAR(single.reliability(60), std::exp(-1), 1e-12);
  EXPECT_NEAR(single.unavailability(), 1.0 / 61, 1e-12);
  EXPECT_NEAR((FailureModel{60, 1, 1}.unavailability()), 2.0 / (3600 + 120 + 2), 1e-12);
}

TEST(Reliability, AgreesWithAMonteCarloRun) {
  constexpr int kRuns = 20'000;
  constexpr std::array kDays{2.0, 30.0, 365.0, 2000.0};
  base::Random random(1);
  for (const FailureModel model : {FailureModel{60, 1, 1}, {60, 1, 0.8}, {10, 20, 1}}) {
    std::array<int, kDays.size()> alive{};
    double sum = 0;
    for (int run = 0; run < kRuns; ++run) {
      const double life = simulated_life(model, random);
      sum += life;
      for (std::size_t i = 0; i < kDays.size(); ++i) alive[i] += life > kDays[i] ? 1 : 0;
    }
    EXPECT_NEAR(sum / kRuns / model.system_mttf(), 1, 0.025);
    for (std::size_t i = 0; i < kDays.size(); ++i) {
      EXPECT_NEAR(model.reliability(kDays[i]), 1.0 * alive[i] / kRuns, 0.012) << kDays[i];
    }
  }
}

TEST(Reliability, IntervalsAreThoseOfThePoissonTables) {
  const MeanTime five = estimate_mean_time(5, 100);
  EXPECT_EQ(five.mean, 20);
  EXPECT_NEAR(100 / five.low, 11.668, 1e-3);
  EXPECT_NEAR(100 / *five.high, 1.6235, 1e-3);
  const MeanTime none = estimate_mean_time(0, 100);
  EXPECT_FALSE(none.mean || none.high);
  EXPECT_NEAR(100 / none.low, 3.689, 1e-3);
}

}  // namespace
}  // namespace fieldtap::models
