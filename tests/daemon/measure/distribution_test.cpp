#include "daemon/measure/statistics/distribution.h"

#include <random>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

namespace fieldtap::measure {
namespace {

using namespace std::chrono_literals;

TEST(Distribution, GivesTheSampleMoments) {
  Distribution distribution;
  for (const int us : {2, 4, 4, 4, 5, 5, 7, 9}) distribution.add(us * 1us);
  EXPECT_EQ(distribution.min(), 2us);
  EXPECT_EQ(distribution.max(), 9us);
  EXPECT_DOUBLE_EQ(distribution.mean_us(), 5);
  EXPECT_NEAR(*distribution.sd_us(), 2.13809, 1e-5);
}

TEST(Distribution, KeepsATinySpreadOnALargeMean) {
  Moments moments;
  for (const auto value : {1000s + 0ns, 1000s + 2ns, 1000s + 4ns}) moments.add(value);
  EXPECT_DOUBLE_EQ(*moments.sd_us(), 0.002);
}

TEST(Distribution, SumsPast64BitsAndTakesANegativeValueForZero) {
  constexpr Duration kHuge{std::int64_t{1} << 62};
  Moments moments;
  for (int i = 0; i < 7; ++i) moments.add(kHuge);
  moments.add(-5s);
  EXPECT_EQ(moments.min(), 0s);
  EXPECT_DOUBLE_EQ(moments.mean_us(), to_microseconds(kHuge) * 7 / 8);
  Moments twice = moments;
  twice += moments;
  EXPECT_DOUBLE_EQ(twice.mean_us(), moments.mean_us());
}

TEST(Histogram, EveryBinBeginsAtItsLowerEdge) {
  for (std::uint32_t index = 1; index <= base::bin_of(Duration::max()); ++index) {
    EXPECT_EQ(base::bin_of(base::bin_start(index)), index);
    EXPECT_EQ(base::bin_of(base::bin_start(index) - 1ns), index - 1);
  }
  EXPECT_EQ(base::bin_of(-1s), 0);
}

TEST(Distribution, QuantilesAreWithinOnePercent) {
  std::mt19937 random(1);
  std::lognormal_distribution<double> draw(-6, 2);
  std::vector<Duration> values(20'000);
  Distribution distribution;
  for (auto& value : values) distribution.add(value = from_seconds(draw(random)));
  std::ranges::sort(values);
  EXPECT_NEAR(to_seconds(distribution.quantile(0.5)) / to_seconds(values[9'999]), 1, 0.01);
  EXPECT_NEAR(to_seconds(distribution.quantile(0.99)) / to_seconds(values[19'799]), 1, 0.01);
}

RC_GTEST_PROP(Histogram, ABinHoldsItsValue, (std::uint64_t bits)) {
  const Duration value{bits >> 2};
  const auto index = base::bin_of(value);
  RC_ASSERT(base::bin_start(index) <= value && value < base::bin_start(index + 1));
}

RC_GTEST_PROP(Distribution, MergedPartsEqualTheWhole, (const std::vector<std::uint32_t>& values)) {
  Distribution whole;
  std::array<Distribution, 2> parts;
  for (const auto value : values) {
    whole.add(Duration{value});
    parts.at(value % 2).add(Duration{value});
  }
  parts[0] += parts[1];
  RC_ASSERT(parts[0] == whole);
}

}  // namespace
}  // namespace fieldtap::measure
