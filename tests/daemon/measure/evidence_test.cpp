#include <gmock/gmock.h>

#include "daemon/base/random.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

DamageClocks clocks_of(std::vector<double> seconds) {
  std::ranges::sort(seconds);
  ClockWatch watch;
  DamageClocks clocks;
  for (const double time : seconds) watch.add(Time{from_seconds(time)}, std::nullopt, clocks);
  return clocks;
}

double period_of(const DamageClock& clock) {
  return to_seconds(clock.span) / static_cast<double>(clock.periods);
}

TEST(ClockWatch, FindsAClockThatSkipsBeatsAmongOtherDamage) {
  base::Random random(1);
  std::vector<double> times;
  for (int beat = 0; beat < 60; ++beat) {
    if (random.uniform() < 0.7) times.push_back(0.25 * beat + 0.002 * random.uniform());
    if (random.uniform() < 0.15) times.push_back(0.25 * (beat + random.uniform()));
  }
  const DamageClocks clocks = clocks_of(times);
  ASSERT_EQ(clocks.size(), 1);
  EXPECT_NEAR(period_of(clocks.begin()->second), 0.25, 0.001);
  EXPECT_GE(clocks.begin()->second.damage.count, 30);
}

TEST(ClockWatch, FindsNoneInRandomDamageThoughItComesInClusters) {
  base::Random random(2);
  int found = 0;
  for (int round = 0; round < 100; ++round) {
    std::vector<double> times;
    for (int cluster = 0; cluster < 12; ++cluster) {
      const double start = 3 * random.uniform();
      for (int hit = 0; hit <= round % 3; ++hit) times.push_back(start + 0.005 * random.uniform());
    }
    found += clocks_of(times).empty() ? 0 : 1;
  }
  EXPECT_LE(found, 1);
}

TEST(ClockWatch, FindsANewClockAfterMuchOldDamage) {
  base::Random random(3);
  std::vector<double> times(2000);
  for (double& time : times) time = 10 * random.uniform();
  for (int beat = 0; beat < 15; ++beat) times.push_back(5000 + 60 * beat + 0.01 * random.uniform());
  const DamageClocks clocks = clocks_of(times);
  ASSERT_EQ(clocks.size(), 1);
  EXPECT_NEAR(period_of(clocks.begin()->second), 60, 0.01);
}

class EvidenceTest : public testing::Test {
 protected:
  std::vector<std::string> texts() {
    std::vector<std::string> all;
    for (const Event& event : collector.state().events) all.push_back(event.text);
    return all;
  }

  Collector collector{{.timing = Timing::kExact}};
};

TEST_F(EvidenceTest, ABurstIsOneEventAndItsMinuteAnother) {
  collector.retried(Address{9}, Time{1s});
  for (int i = 0; i < 50; ++i) collector.retried(Address{5}, Time{20s + i * 100ms});
  collector.count_bursts(Time{50s});
  EXPECT_THAT(texts(), ElementsAre("Requests were repeated in a burst, to station 5."));
  EXPECT_EQ(collector.state().events[0].time, Time{20s});
  collector.count_bursts(Time{60s});
  EXPECT_EQ(texts().back(),
            "Requests were repeated 51 times in this minute: 50 to station 5, 1 to station 9.");
  EXPECT_THAT(collector.state().events.back().station_counts,
              ElementsAre(std::pair(Address{5}, 50), std::pair(Address{9}, 1)));
}

TEST_F(EvidenceTest, AFaultThatLastsDoesNotFloodTheEvents) {
  for (int second = 0; second < 3 * 3600; ++second)
    collector.retried(Address(3 + second % 30), Time{second * 1s});
  EXPECT_EQ(texts().size(), 3 * 11);
}

TEST_F(EvidenceTest, StationsLeftTogetherOnlyIfNoneWasHeardAfterTheFirstHadGone) {
  for (const int station : {3, 4, 5}) collector.heard(Address(station), Role::kSlave, Time{1s});
  collector.lost(Address{3}, Time{2s}, "");
  collector.heard(Address{5}, Role::kSlave, Time{3s});
  collector.lost(Address{4}, Time{4s}, "");
  collector.lost(Address{5}, Time{5s}, "");
  EXPECT_EQ(collector.signs(Address{3}).left_together, (Occurrences{1, Time{2s}, Time{2s}}));
  EXPECT_EQ(collector.signs(Address{4}).left_together, (Occurrences{1, Time{2s}, Time{2s}}));
  EXPECT_EQ(collector.signs(Address{5}).left_together.count, 0);
}

}  // namespace
}  // namespace fieldtap::measure
