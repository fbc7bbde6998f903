#include "tests/daemon/measure/profibus_fixture.h"

namespace fieldtap::measure::profibus {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

class ProfibusRing : public ProfibusTest {
 protected:
  void circle(int times, std::initializer_list<int> ring) {
    for (int i = 0; i < times; ++i) {
      for (const auto* at = ring.begin(); at != ring.end(); ++at) {
        bus.token(*at, at + 1 == ring.end() ? *ring.begin() : at[1]);
      }
    }
  }
};

TEST_F(ProfibusRing, ALoneMastersPassesAreRotations) {
  for (int i = 0; i < 10; ++i) bus.token(1, 1).exchange(1, 7);
  measure();
  // A token and two frames of 11 bytes, with 37 + 20 + 37 idle bits: 369 bits.
  EXPECT_EQ(stats(1).rotation.count(), 9U);
  EXPECT_EQ(stats(1).rotation.min(), 738us);
  EXPECT_EQ(stats(1).rotation.max(), 738us);
  EXPECT_EQ(stats(1).hold.max(), 672us);
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(ProfibusRing, SoAreThoseOfOneWithNothingToSay) {
  for (int i = 0; i < 5; ++i) bus.token(1, 1).token(1, 1).token(1, 1).token(1, 1).poll(1, 2 + i);
  for (const Timing timing : {Timing::kExact, Timing::kBatched}) {
    measure(timing);
    EXPECT_EQ(stats(1).rotation.count(), 19U);
    EXPECT_THAT(events(), IsEmpty());
  }
}

TEST_F(ProfibusRing, ASlowIdleMasterIsNotTakenForAClaim) {
  for (int i = 0; i < 10; ++i) bus.token(1, 1).wait(2430);
  measure();
  EXPECT_EQ(stats(1).rotation.count(), 9U);
  EXPECT_EQ(stats(1).rotation.max(), 5ms);
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(ProfibusRing, ALoneMasterThatRestartsHasLostTheToken) {
  for (int i = 0; i < 3; ++i) bus.token(1, 1).exchange(1, 7);
  bus.wait(50'000).token(1, 1);
  for (int i = 0; i < 3; ++i) bus.token(1, 1).exchange(1, 7);
  measure();
  EXPECT_THAT(events(), ElementsAre("TOKEN_LOST 1", "TOKEN_CLAIMED 1"));
  EXPECT_EQ(stats(1).rotation.count(), 4U);
  EXPECT_EQ(stats(1).rotation.max(), 738us);
  EXPECT_EQ(stats(7).message_cycle.max(), 598us);
}

TEST_F(ProfibusRing, SoHasOneThatHangsRightAfterItsTokenToItself) {
  for (int i = 0; i < 3; ++i) bus.token(1, 1).exchange(1, 7);
  bus.token(1, 1).wait(2000).token(1, 1).token(1, 1).exchange(1, 7);
  measure();
  EXPECT_THAT(events(), ElementsAre("TOKEN_LOST 1", "TOKEN_CLAIMED 1"));
}

TEST_F(ProfibusRing, OneTokenToItselfAfterAnothersSilenceIsAClaim) {
  circle(3, {2, 1});
  bus.token(2, 1).exchange(1, 7).wait(2000).token(2, 2);
  circle(3, {2, 1});
  measure();
  EXPECT_THAT(events(), ElementsAre("TOKEN_LOST 1", "TOKEN_CLAIMED 2"));
}

TEST_F(ProfibusRing, AMastersAbsenceIsNoRotation) {
  circle(3, {1, 4, 6});
  bus.token(1, 4).token(1, 4).token(1, 4);
  circle(20, {1, 6});
  bus.send("10 04 01 49 4E 16, 10 01 04 20 25 16");
  circle(3, {1, 4, 6});
  measure();
  EXPECT_THAT(events(), ElementsAre("STATION_LOST 4", "STATION_JOINED 4"));
  EXPECT_EQ(stats(4).rotation.count(), 4U);
  EXPECT_EQ(stats(4).rotation.max(), 420us);
  EXPECT_THAT(result.ring, ElementsAre(Address{1}, Address{4}, Address{6}));
}

TEST_F(ProfibusRing, AHolderThatDiesTakesTheTokenWithIt) {
  circle(3, {1, 4, 6});
  bus.token(1, 4).exchange(4, 7).wait(1600).token(1, 1).token(1, 1).poll(1, 2);
  circle(3, {1, 6});
  for (const Timing timing : {Timing::kExact, Timing::kNone}) {
    measure(timing);
    EXPECT_THAT(events(), ElementsAre("TOKEN_LOST 4", "TOKEN_CLAIMED 1", "STATION_LOST 4"));
  }
  measure();
  EXPECT_EQ(stats(6).rotation.max(), 420us);
}

TEST_F(ProfibusRing, ARotationRunsToTheTryThatWasTaken) {
  circle(2, {1, 4});
  bus.token(1, 4);
  circle(2, {1, 4});
  measure();
  EXPECT_EQ(stats(4).token_repeats, 1U);
  EXPECT_EQ(stats(4).rotation.count(), 3U);
  EXPECT_EQ(stats(4).rotation.min(), 280us);
  EXPECT_EQ(stats(4).rotation.max(), 420us);
  EXPECT_EQ(stats(4).settled_rotation.max(), 280us);
}

TEST_F(ProfibusRing, AGarbledTokenDoublesNoRotation) {
  for (int i = 0; i < 10; ++i) bus.send(i == 5 ? "5C 01 01" : "DC 01 01").exchange(1, 7);
  measure();
  EXPECT_EQ(stats(1).rotation.count(), 7U);
  EXPECT_EQ(stats(1).rotation.max(), 738us);
}

TEST_F(ProfibusRing, ABitErrorInATokenInventsNoStation) {
  circle(3, {1, 4, 6});
  bus.token(1, 36).token(4, 6).token(38, 1);
  circle(3, {1, 4, 6});
  measure();
  EXPECT_THAT(stations(), ElementsAre(1, 4, 6));
  EXPECT_THAT(events(), IsEmpty());
  EXPECT_EQ(stats(4).rotation.max(), 420us);
}

TEST_F(ProfibusRing, AMasterThatTakesTheTokenAndFallsSilentLostItAndIsLost) {
  circle(3, {1, 4});
  bus.token(1, 4).wait(8 * test::ProfibusScript::kSlotBits).token(1, 1).token(1, 1).poll(1, 4);
  for (int i = 0; i < 3; ++i) bus.token(1, 1).exchange(1, 7);
  measure();
  EXPECT_THAT(events(), ElementsAre("TOKEN_LOST 4", "TOKEN_CLAIMED 1", "STATION_LOST 4"));
}

TEST_F(ProfibusRing, AMasterThatIsUnpluggedInTheMiddleOfItsFrameIsLost) {
  circle(3, {1, 4});
  bus.token(1, 4).token(4, 1).send("DC 04 FC, FC FC FC").wait(8 * test::ProfibusScript::kSlotBits);
  bus.token(1, 1).token(1, 1).poll(1, 4);
  for (int i = 0; i < 3; ++i) bus.token(1, 1).exchange(1, 7);
  measure();
  EXPECT_THAT(events(), testing::Contains("STATION_LOST 4"));
}

TEST_F(ProfibusRing, AGapIsNeitherARotationNorALoss) {
  circle(3, {1, 4, 6});
  bus.wait(5'000'000).gap();
  circle(3, {4, 6, 1});
  measure();
  EXPECT_THAT(events(), ElementsAre("CAPTURE_GAP"));
  EXPECT_EQ(stats(1).rotation.max(), 420us);
  EXPECT_EQ(result.statistics.bus.lost_frames, 5U);
  EXPECT_LT(result.statistics.bus.listened, 3ms);
}

}  // namespace
}  // namespace fieldtap::measure::profibus
