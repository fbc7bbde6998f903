#include "daemon/measure/profibus/detail.h"
#include "tests/daemon/measure/profibus_fixture.h"

namespace fieldtap::measure::profibus {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

using ProfibusSlave = ProfibusTest;

TEST_F(ProfibusSlave, ARetryBelongsToItsMessageCycle) {
  bus.exchange(1, 7, 25).exchange(1, 7, -1).retry(1, 7, 40).token(1, 1);
  measure();
  EXPECT_EQ(stats(7).requests, 3U);
  EXPECT_EQ(stats(7).retries, 1U);
  EXPECT_EQ(stats(7).unanswered, 1U);
  EXPECT_EQ(stats(7).response.min(), 50us);
  EXPECT_EQ(stats(7).response.max(), 80us);
  EXPECT_EQ(stats(7).message_cycle.count(), 2U);
  EXPECT_EQ(stats(7).message_cycle.max(), 2us * (121 + 200 + 121 + 40 + 121 + 37));
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(ProfibusSlave, ARepeatAfterAGoodReplyIsTheMastersProblem) {
  bus.exchange(1, 7).retry(1, 7).exchange(1, 7);
  measure();
  EXPECT_EQ(stats(7).retries, 0U);
  EXPECT_EQ(stats(7).ignored_replies, 1U);
}

TEST_F(ProfibusSlave, IsLostOnceAndItsOutageIsNoUpdateInterval) {
  bus.exchange(1, 7).exchange(1, 7);
  const Time failed = bus.now();
  for (int i = 0; i < 5; ++i) bus.exchange(1, 7, -1).retry(1, 7, -1).token(1, 1);
  bus.exchange(1, 7).exchange(1, 7);
  measure();
  EXPECT_THAT(events(), ElementsAre("STATION_LOST 7", "STATION_JOINED 7"));
  EXPECT_EQ(result.events[0].time, failed);
  EXPECT_EQ(stats(7).update_interval.count(), 2U);
  EXPECT_EQ(stats(7).update_interval.max(), 598us);
}

TEST_F(ProfibusSlave, OneThatNeverAnswersIsMissingAndNoStation) {
  bus.exchange(1, 9, -1).retry(1, 9, -1).poll(1, 3).poll(1, 3).poll(1, 3).exchange(1, 7);
  measure();
  EXPECT_THAT(stations(), ElementsAre(1, 7));
  EXPECT_THAT(std::any_cast<Detail>(result.detail).missing, ElementsAre(Address{9}));
}

TEST_F(ProfibusSlave, IsChargedWithDamageInEitherDirection) {
  bus.send("6804046807015D55BA16, 68040468010708AABB16, 6804046807015D55BA16, 68040468010708AABA16")
      .send("6804046807017D55DB16, 6804046807017D55DA16, 68040468010708AABA16");
  measure();
  EXPECT_EQ(stats(7).damaged_frames, 2U);
  EXPECT_EQ(stats(7).retries, 2U);
  EXPECT_EQ(stats(1).damaged_frames, 0U);
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(ProfibusSlave, ARequestThatOnlyTheSnifferMissedMakesNoRetry) {
  bus.exchange(1, 7).send("00 04 04 68 07 01 5D 55 BA 16, 68040468010708AABA16").retry(1, 7);
  measure();
  EXPECT_EQ(stats(7).retries + stats(7).ignored_replies, 0U);
  EXPECT_EQ(stats(7).update_interval.count(), 0U);
}

TEST_F(ProfibusSlave, StartUpsWithDataBetweenThemAreNoLoop) {
  const char* const set_prm = "680C0C6887815D3D3E8001010B123400B316, E5";
  const char* const ready = "6805056887817D3C3EFF16, 680B0B688187083E3C000C00011234DD16";
  for (int i = 0; i < 4; ++i) bus.exchange(1, 7).send(set_prm).send(ready).send(set_prm);
  measure();
  EXPECT_THAT(events(), testing::Not(testing::Contains("START_UP_LOOP 7")));
  for (int i = 0; i < 2; ++i) bus.send(ready).send(set_prm);
  measure();
  EXPECT_THAT(events(), testing::Contains("START_UP_LOOP 7"));
}

TEST_F(ProfibusSlave, ReportsEachFaultOnceAndItsEnd) {
  const char* const broken = "6805056887815D3C3EDF16, 680E0E688187083E3C080C000112348243 26D016";
  bus.send(broken).send(broken).send("6805056887817D3C3EFF16, 680B0B688187083E3C000C00011234DD16");
  measure();
  EXPECT_THAT(events(), ElementsAre("DIAGNOSIS 7", "DIAGNOSIS_CLEARED 7"));
  EXPECT_THAT(result.events[0].text, HasSubstr("the third module, input 3: wire break"));
}

class ProfibusStamps : public ProfibusTest {
 protected:
  void SetUp() override {
    for (int i = 0; i < 100; ++i) bus.token(1, 1).exchange(1, 7, 11).exchange(1, 8, 60, 20);
    frames.assign(bus.frames().begin(), bus.frames().end());
  }

  std::vector<Frame> frames;
};

TEST_F(ProfibusStamps, ShowTheRate) {
  measure({.timing = Timing::kExact, .resolution = 1us}, frames);
  EXPECT_EQ(result.stream.bit_rate, BitRate{500'000});
  EXPECT_TRUE(result.bit_rate_inferred);
  EXPECT_EQ(stats(8).response.max(), 120us);
}

TEST_F(ProfibusStamps, ShowNoRateThatIsNotStandard) {
  for (Frame& frame : frames) frame.time = Time{frame.time.time_since_epoch() * 2};
  measure({.timing = Timing::kExact, .resolution = 1us}, frames);
  EXPECT_EQ(result.stream.bit_rate, std::nullopt);
  EXPECT_EQ(result.stream.timing, Timing::kBatched);
  EXPECT_THAT(result.timing_note, HasSubstr("--baud"));
}

TEST_F(ProfibusStamps, ThatShareABatchAreNotExact) {
  for (Frame& frame : frames) frame.time = std::chrono::ceil<std::chrono::milliseconds>(frame.time);
  measure(test::ProfibusScript::stream(), frames);
  EXPECT_EQ(result.stream.timing, Timing::kRebuilt);
  EXPECT_NEAR(stats(1).rotation.mean_us(), 2190, 22);
}

TEST_F(ProfibusStamps, ThatStepBackOnceSpoilNothing) {
  for (Frame& frame : std::span(frames).first(252)) frame.time += 20ms;
  measure(test::ProfibusScript::stream(), frames);
  EXPECT_EQ(result.stream.timing, Timing::kExact);
  EXPECT_THAT(events(), ElementsAre("CAPTURE_GAP"));
  EXPECT_EQ(stats(1).rotation.min(), 2190us);
  EXPECT_EQ(stats(1).rotation.max(), 2190us);
}

TEST_F(ProfibusStamps, CutIntoWindowsAddUpToTheWhole) {
  Statistics sum;
  int windows = 0;
  const auto add = [&](const Measurements& window) {
    sum += window.statistics;
    ++windows;
  };
  Analysis analysis(test::ProfibusScript::stream(), {.on_window = add, .window = 50ms});
  for (const Frame& frame : frames) analysis.add({&frame, 1});
  analysis.finish();
  measure();
  EXPECT_EQ(windows, 5);
  EXPECT_TRUE(sum == result.statistics);
  EXPECT_TRUE(analysis.snapshot().statistics == result.statistics);
}

TEST_F(ProfibusStamps, ThatStopComingAreASilence) {
  Analysis analysis(test::ProfibusScript::stream());
  analysis.add(frames);
  analysis.heartbeat(bus.now() + 1s);
  EXPECT_FALSE(analysis.snapshot().silent);
  analysis.heartbeat(bus.now() + 4s);
  EXPECT_TRUE(analysis.snapshot().silent);
  bus.wait(2'500'000).token(1, 1).exchange(1, 7);
  analysis.add(bus.frames().last(3));
  result = analysis.snapshot();
  EXPECT_THAT(events(), ElementsAre("BUS_SILENT", "BUS_RESUMED"));
  EXPECT_EQ(stats(1).rotation.max(), 2190us);
}

}  // namespace
}  // namespace fieldtap::measure::profibus
