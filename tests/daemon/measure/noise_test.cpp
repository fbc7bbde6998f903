#include "daemon/base/random.h"
#include "tests/daemon/measure/profibus_fixture.h"

namespace fieldtap::measure::profibus {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

class Noise : public ProfibusTest {
 protected:
  static constexpr double kBitsInASecond = test::ProfibusScript::kRate.per_second();

  void traffic(Duration length) {
    for (const Time end = bus.now() + length; bus.now() < end;)
      bus.token(2, 2).exchange(2, 5).wait(kBitsInASecond / 50);
  }
  void noise(Duration length, std::size_t bytes_at_once = 40, double pause_seconds = 0.02) {
    for (const Time end = bus.now() + length; bus.now() < end;) {
      ByteVector bytes(bytes_at_once);
      for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(random_.next());
      bus.send(to_hex(bytes)).wait(kBitsInASecond * pause_seconds);
    }
  }

 private:
  base::Random random_{1};
};

TEST_F(Noise, AfterGoodFramesIsDatedFromItsStartAndEndsWithThem) {
  traffic(1s);
  noise(20s);
  measure();
  EXPECT_TRUE(result.only_noise);
  ASSERT_THAT(events(), ElementsAre("ONLY_NOISE"));
  EXPECT_NEAR(to_seconds(result.events[0].time.time_since_epoch()), 1, 0.05);
  EXPECT_THAT(stations(), ElementsAre(2, 5));

  traffic(1s);
  measure();
  EXPECT_FALSE(result.only_noise);
  ASSERT_THAT(events(), ElementsAre("ONLY_NOISE", "NOISE_ENDED"));
  EXPECT_NEAR(to_seconds(result.events[2].time.time_since_epoch()), 21.1, 0.15);
}

TEST_F(Noise, ThatIsTooSparseForSilenceIsStillOnlyNoise) {
  traffic(1s);
  noise(8s, 1, 2);
  measure();
  EXPECT_THAT(events(), ElementsAre("ONLY_NOISE"));
}

TEST_F(Noise, InBurstsOrBetweenFramesIsNotOnlyNoise) {
  for (int turn = 0; turn < 4; ++turn) {
    noise(2s);
    traffic(500ms);
  }
  for (int turn = 0; turn < 200; ++turn) {
    noise(1ms);
    traffic(1ms);
  }
  measure();
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(Noise, AndSilenceEndEachOther) {
  traffic(1s);
  bus.wait(5 * kBitsInASecond);
  noise(5s);
  bus.wait(5 * kBitsInASecond);
  traffic(1s);
  measure();
  EXPECT_THAT(events(), ElementsAre("BUS_SILENT", "BUS_RESUMED", "ONLY_NOISE", "NOISE_ENDED",
                                    "BUS_SILENT", "BUS_RESUMED"));
}

TEST_F(ProfibusTest, TimesTheUpdatesThatNearlyUseUpTheWatchdog) {
  // Set_Prm with a watchdog of 300 ms.
  bus.send("68 0C 0C 68 87 81 5D 3D 3E 88 0A 03 0B 12 34 00 C6 16, E5");
  bus.exchange(1, 7).wait(100'000).exchange(1, 7).wait(125'000);
  const Time late = bus.now();
  bus.exchange(1, 7).exchange(1, 7);
  measure();
  EXPECT_EQ(stats(7).late_updates, (Occurrences{1, late, late}));
}

}  // namespace
}  // namespace fieldtap::measure::profibus
