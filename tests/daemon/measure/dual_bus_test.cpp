#include <algorithm>

#include "tests/daemon/measure/token_bus_script.h"

namespace fieldtap::measure::token_bus {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class DualBusTest : public testing::Test {
 protected:
  DualBusTest() {
    a.line = Line::kA;
    b.line = Line::kB;
  }

  std::vector<Frame> interleaved() const {
    std::vector<Frame> frames;
    std::ranges::merge(a.frames.frames(), b.frames.frames(), std::back_inserter(frames), {},
                       &Frame::time, &Frame::time);
    return frames;
  }

  std::vector<std::string> measure(const DualOptions& options, const std::vector<Frame>& frames) {
    Analysis analysis(TokenBusScript::stream(), {.dual = options});
    analysis.add(frames);
    analysis.finish();
    result = analysis.snapshot();
    return TokenBusScript::events(result);
  }

  const DualStats& stats() const { return result.statistics.dual; }

  TokenBusScript a;
  TokenBusScript b;
  Measurements result;
};

class MirroredLines : public DualBusTest {
 protected:
  // 600 frames on each line.
  std::vector<Frame> both_lines(Duration skew) {
    b.now = skew;
    a.rotations({6, 4, 2}, 200);
    b.rotations({6, 4, 2}, 200);
    return interleaved();
  }

  static void cut(std::vector<Frame>& frames, Line line, Duration from, Duration to) {
    std::erase_if(frames, [&](const Frame& frame) {
      return frame.line == line && frame.time >= Time{from} && frame.time < Time{to};
    });
  }

  DualOptions mirrored{.kind = DualKind::kMirrored};
};

TEST_F(MirroredLines, CountEachFrameOnceFromTheLineThatHasItWhole) {
  auto frames = both_lines(7us);
  for (const std::size_t index : {100, 201, 300, 301}) frames[index].kind = FrameKind::kDamaged;
  cut(frames, Line::kA, 400ms, 403ms);
  EXPECT_THAT(measure(mirrored, frames), ElementsAre());
  EXPECT_EQ(result.statistics.bus.frames, 599U);
  EXPECT_EQ(result.statistics.bus.damaged_frames, 1U);
  EXPECT_EQ(stats().sides[0].missed_frames, 4U);
  EXPECT_EQ(stats().sides[1].missed_frames, 1U);
  EXPECT_EQ(stats().sides[1].damaged_frames, 2U);
  EXPECT_EQ(stats().skew.max(), 7us);
  // The stand-ins from line B have had the skew taken off.
  EXPECT_EQ(result.statistics.stations[Address{4}].rotation.min(), 3ms);
}

TEST_F(MirroredLines, LoseNothingWhileOneIsDown) {
  auto frames = both_lines(-3us);
  cut(frames, Line::kA, 100ms, 300ms);
  EXPECT_THAT(measure(mirrored, frames),
              ElementsAre("SIDE_FAILED", "SWITCHOVER", "SIDE_REPAIRED", "SWITCHOVER"));
  EXPECT_EQ(result.statistics.bus.frames, 600U);
  EXPECT_EQ(stats().recovery.max(), 0ms);
  EXPECT_NEAR(to_seconds(stats().sides[0].failed), 0.2, 0.02);
  EXPECT_EQ(result.dual->in_use, 0U);
}

TEST_F(MirroredLines, AMissingSnifferIsNoFailure) {
  auto frames = both_lines(2us);
  cut(frames, Line::kA, 100ms, 300ms);
  frames.insert(frames.begin() + 200,
                {.time = Time{100ms}, .kind = FrameKind::kGap, .line = Line::kA});
  EXPECT_THAT(measure(mirrored, frames), ElementsAre());
  EXPECT_EQ(result.statistics.bus.frames, 600U);
  EXPECT_EQ(stats().sides[0].missed_frames, 0U);
  EXPECT_EQ(stats().sides[0].gaps, 1U);
}

TEST_F(MirroredLines, ClocksThatDifferNeverCountAFrameTwice) {
  const auto frames = both_lines(400us);
  EXPECT_THAT(measure(mirrored, frames), ElementsAre());
  EXPECT_EQ(result.statistics.bus.frames, 600U);
  EXPECT_GT(stats().unpaired_frames, 1000U);
  mirrored.max_skew = 500us;
  measure(mirrored, frames);
  EXPECT_EQ(stats().paired_frames, 600U);
}

class MainAndStandby : public DualBusTest {
 protected:
  MainAndStandby() { a.step = b.step = 10ms; }

  static void run(TokenBusScript& side, Duration from, Duration to, bool with_data) {
    for (side.now = from; side.now + 40ms <= to;) side.rotations({4, 2}, 1, with_data);
  }

  // Main dies at 10 s and is mended at 30 s, and the stations return to it at 35 s.
  void fail_over(Duration outage) {
    run(a, 0s, 10s, true);
    run(a, 30s, 35s, false);
    run(a, 35s, 45s, true);
    run(b, 0s, 10s + outage, false);
    run(b, 10s + outage, 35s, true);
    run(b, 35s, 45s, false);
  }

  DualOptions standby{.kind = DualKind::kStandby};
};

TEST_F(MainAndStandby, FailOverAndReturnToMain) {
  fail_over(2s);
  EXPECT_THAT(measure(standby, interleaved()),
              ElementsAre("SIDE_FAILED", "SWITCHOVER", "SIDE_REPAIRED", "SWITCHOVER"));
  const auto& switchovers = result.dual->switchovers;
  ASSERT_EQ(switchovers.size(), 2U);
  EXPECT_EQ(switchovers[0].to, 1U);
  EXPECT_EQ(switchovers[0].recovery, 2010ms);
  EXPECT_EQ(switchovers[0].within_limit, true);
  EXPECT_EQ(switchovers[1].time, Time{35s});
  EXPECT_EQ(switchovers[1].recovery, 20ms);
  EXPECT_EQ(result.dual->in_use, 0U);
  EXPECT_THAT(result.dual->sides, ElementsAre(SideState::kWorking, SideState::kWorking));
  EXPECT_NEAR(to_seconds(stats().sides[0].failed), 20, 0.05);
  EXPECT_NEAR(to_seconds(stats().sides[0].working), 25, 0.05);
  EXPECT_NEAR(to_seconds(stats().sides[1].working), 45, 0.1);
  // The outage is no rotation, and no gap in the capture.
  EXPECT_EQ(result.statistics.stations[Address{2}].rotation.max(), 40ms);
  EXPECT_EQ(result.statistics.bus.gaps, 0U);
}

TEST_F(MainAndStandby, ARecoveryPastTheLimitIsLate) {
  fail_over(6s);
  measure(standby, interleaved());
  EXPECT_EQ(stats().late_switchovers, 1U);
  standby.recovery_limit = 7s;
  measure(standby, interleaved());
  EXPECT_EQ(stats().late_switchovers, 0U);
}

TEST_F(MainAndStandby, AStandbyThatFallsSilentHasFailedUnnoticed) {
  run(a, 0s, 20s, true);
  run(b, 0s, 10s, false);
  EXPECT_THAT(measure(standby, interleaved()), ElementsAre("SIDE_FAILED"));
  EXPECT_THAT(result.dual->sides, ElementsAre(SideState::kWorking, SideState::kFailed));
}

TEST_F(MainAndStandby, SoHasOneThatLacksAStation) {
  a.rotations({6, 4, 2}, 200, true);
  b.rotations({6, 4, 2}, 50);
  b.rotations({6, 2}, 500);
  EXPECT_THAT(measure(standby, interleaved()), ElementsAre("SIDE_FAILED"));
  EXPECT_THAT(result.dual->missing[1], ElementsAre(Address{4}));
}

TEST_F(MainAndStandby, AColdStandbyIsSilentAndNotFailed) {
  run(a, 0s, 10s, true);
  run(b, 11s, 20s, true);
  run(a, 20s, 30s, true);
  measure(standby, interleaved());
  EXPECT_EQ(result.dual->switchovers.size(), 2U);
  EXPECT_EQ(stats().sides[1].failures, 0U);
  EXPECT_THAT(result.dual->sides, ElementsAre(SideState::kWorking, SideState::kSilent));
}

}  // namespace
}  // namespace fieldtap::measure::token_bus
