#include "tests/daemon/compare/restamping.h"

#include <gmock/gmock.h>

namespace fieldtap::compare {
namespace {

using namespace std::chrono_literals;
using simulate::AdapterOptions;
using test::DpPlant;

constexpr BitRate kHalfMegabit{500'000};
constexpr Address kPlc{2};
const AdapterOptions kSlowTimer{.timer = 16ms, .packet = 62};

struct BothWays {
  measure::Measurements truth;
  measure::Measurements rebuilt;
  IntervalErrors errors;

  explicit BothWays(const DpPlant& plant, const AdapterOptions& adapter = {}) {
    const test::DpTraffic traffic(plant);
    truth = measure_plant(traffic, plant.rate, std::nullopt);
    rebuilt = measure_plant(traffic, plant.rate, adapter);
    errors.add(truth, rebuilt);
  }

  void expect_close() const {
    EXPECT_EQ(rebuilt.stream.timing, Timing::kRebuilt);
    EXPECT_EQ(rebuilt.statistics.bus.frames, truth.statistics.bus.frames);
    EXPECT_EQ(rebuilt.statistics.bus.gaps, 0);
    EXPECT_LT(errors.deviation.value_or(0), 0.03);
    EXPECT_LT(errors.p99, 0.03);
    EXPECT_LT(errors.longest, 0.05);
  }
};

// What a port gives, to be spoilt and measured.
struct PortFrames final : capture::FrameSink {
  StreamInfo info;
  FrameBatch frames;

  void on_stream(capture::StreamId /*stream*/, const StreamInfo& stream) override { info = stream; }
  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> more) override {
    for (const Frame& frame : more) frames.add(frame);
  }

  PortFrames(std::span<const Frame> sent, BitRate rate) {
    simulate::AdapterPort port({}, *this);
    port.on_stream(0, {.bit_rate = rate});
    port.on_frames(0, sent);
    port.finish();
  }

  measure::Measurements measured() const {
    measure::Analysis analysis(info);
    analysis.add(frames.frames());
    analysis.finish();
    return analysis.snapshot();
  }
};

Duration longest_rotation(const measure::Measurements& measurements) {
  return measurements.statistics.stations.find(kPlc)->rotation.max();
}

TEST(Restamping, APolledPlantIsMeasuredAsWithExactStamps) {
  for (const AdapterOptions& adapter : {AdapterOptions{}, kSlowTimer}) {
    const BothWays run({.rate = kHalfMegabit, .duration = 3s, .panel = true}, adapter);
    run.expect_close();
    EXPECT_TRUE(run.errors.deviation);
    EXPECT_LT(run.rebuilt.stamp_error(), 100us);
    for (const auto& [address, own] : run.truth.statistics.stations) {
      if (own.response.count() < 100) continue;
      EXPECT_NEAR(run.rebuilt.statistics.stations.find(address)->response.mean_us(),
                  own.response.mean_us(),
                  to_microseconds(run.rebuilt.stamp_errors->reply(address)));
    }
  }
}

TEST(Restamping, TheSlowestAndTheFastestRate) {
  BothWays({.rate = BitRate{9'600}, .duration = 20s}).expect_close();
  const BothWays fast({.rate = BitRate{12'000'000}, .duration = 400ms});
  EXPECT_LT(fast.rebuilt.stamp_error(), 60us);
  EXPECT_LT(std::chrono::abs(longest_rotation(fast.rebuilt) - longest_rotation(fast.truth)),
            fast.rebuilt.stamp_error());
  EXPECT_LT(fast.errors.p99, 0.05);
}

TEST(Restamping, AHostThatStallsIsNoBusThatStalls) {
  BothWays({.rate = kHalfMegabit, .duration = 6s},
           {.late_share = 0.003, .least_late = 20ms, .most_late = 900ms})
      .expect_close();
}

TEST(Restamping, LateReadsOfAnOtherwisePromptHostCostNoRotation) {
  const BothWays run({.rate = kHalfMegabit, .duration = 3s},
                     {.poll = 10us, .delay = 10us, .late_share = 0.01, .most_late = 100ms});
  const auto rotations = [](const measure::Measurements& measurements) {
    return measurements.statistics.stations.find(kPlc)->rotation.count();
  };
  EXPECT_GT(rotations(run.rebuilt) * 100, rotations(run.truth) * 99);
}

TEST(Restamping, ALateLastReadMakesNoLongRotation) {
  const test::DpTraffic traffic(
      {.rate = kHalfMegabit, .duration = 300ms, .pacing = DpPlant::Pacing::kTokens, .cycle = 15ms});
  // A lone master's passes are taken in pairs, and the late read may begin at either.
  for (std::size_t cut = 0; cut < 7; ++cut) {
    const PortFrames port(traffic.frames().first(traffic.frames().size() - cut), kHalfMegabit);
    measure::Analysis analysis(port.info);
    analysis.add(port.frames.frames().first(port.frames.size() - 1));
    Frame last = port.frames.frames().back();
    Read late = last.reads.back();
    late.arrival += 50ms;
    last.reads = {&late, 1};
    analysis.add({&last, 1});
    analysis.finish();
    EXPECT_LT(longest_rotation(analysis.snapshot()), 15ms);
  }
}

TEST(Restamping, ABusThatStallsIsNotSmoothedAway) {
  for (const Duration stall : {Duration{1ms}, Duration{40ms}, Duration{800ms}}) {
    const BothWays run({.rate = kHalfMegabit, .duration = 3s, .stall = stall});
    EXPECT_NEAR(to_microseconds(longest_rotation(run.rebuilt)),
                to_microseconds(longest_rotation(run.truth)), 200);
  }
}

TEST(Restamping, AnEquidistantCycleGetsNoDeviationThatItLacks) {
  for (const auto pacing : {DpPlant::Pacing::kFiller, DpPlant::Pacing::kSilence}) {
    const BothWays run({.rate = kHalfMegabit, .duration = 3s, .pacing = pacing, .cycle = 15ms});
    const measure::Moments& rotation = run.rebuilt.statistics.stations.find(kPlc)->rotation;
    EXPECT_TRUE(run.rebuilt.stamp_errors->swamps_deviation(*rotation.sd_us(), rotation.mean_us()));
    EXPECT_NEAR(to_microseconds(rotation.max()), 15'000, 450);
  }
}

TEST(Restamping, LostBytesMakeNoLongRotation) {
  const test::DpTraffic traffic({.rate = kHalfMegabit, .duration = 3s});
  std::vector<Frame> heard(traffic.frames().begin(), traffic.frames().end());
  // From the middle of one request to a later frame.
  const auto cut = std::find_if(heard.begin() + 3000, heard.end(),
                                [](const Frame& frame) { return frame.bytes.size() > 20; });
  cut->bytes = cut->bytes.first(9);
  heard.erase(cut + 1, cut + 30);
  const measure::Measurements rebuilt = PortFrames(heard, kHalfMegabit).measured();
  EXPECT_EQ(rebuilt.stream.timing, Timing::kRebuilt);
  EXPECT_LT(longest_rotation(rebuilt),
            longest_rotation(measure_plant(traffic, kHalfMegabit, std::nullopt)) + 200us);
}

TEST(Restamping, TheResultIsTheSameLiveAndWithoutTheReads) {
  const test::DpTraffic traffic({.rate = kHalfMegabit, .duration = 4s, .stall = 700ms});
  const PortFrames port(traffic.frames(), kHalfMegabit);
  const measure::Measurements offline = port.measured();
  measure::Analysis live(port.info);
  measure::Analysis older(port.info);
  for (Frame frame : port.frames.frames()) {
    live.heartbeat(frame.time - 50ms);
    live.add({&frame, 1});
    frame.reads = {};
    older.add({&frame, 1});
  }
  live.finish();
  older.finish();
  EXPECT_TRUE(live.snapshot().statistics.stations == offline.statistics.stations);
  EXPECT_NEAR(to_microseconds(longest_rotation(older.snapshot())),
              to_microseconds(longest_rotation(offline)), 200);
}

TEST(Restamping, TooFewReadsOrAWrongRateLeaveTheMeans) {
  const test::DpTraffic brief({.rate = kHalfMegabit, .duration = 250ms});
  const measure::Measurements few =
      measure_plant(brief, kHalfMegabit, AdapterOptions{.timer = 16ms, .packet = 4096});
  EXPECT_EQ(few.stream.timing, Timing::kBatched);
  EXPECT_THAT(few.timing_note, testing::HasSubstr("too few"));
  EXPECT_NEAR(few.statistics.stations.find(kPlc)->rotation.mean_us(), 8300, 500);

  PortFrames port(test::DpTraffic({.rate = kHalfMegabit, .duration = 1s}).frames(), kHalfMegabit);
  port.info.bit_rate = BitRate{187'500};
  EXPECT_THAT(port.measured().rate_doubt, testing::HasSubstr("faster"));
  port.info.bit_rate = BitRate{1'500'000};
  EXPECT_THAT(port.measured().rate_doubt, testing::HasSubstr("slower"));
}

TEST(Restamping, WaitsAreInferredAndAnOverstayIsNamed) {
  const TraceOptions options{.duration = 5s, .adapter = kSlowTimer};
  const Trace healthy = trace_of(three_masters(kHalfMegabit), options);
  EXPECT_LT(wait_error(healthy, 0), 0.05);
  EXPECT_LT(wait_error(healthy, 1), 0.10);
  EXPECT_EQ(departures_in(assess(healthy.measurements, {.advise = false})), "");
  const Trace faulty =
      trace_of(with_fault(three_masters(kHalfMegabit), "overstay,station=2,delay=5ms"), options);
  EXPECT_THAT(departures_in(assess(faulty.measurements, {.advise = false})),
              testing::HasSubstr("Master 2 overstays"));
}

}  // namespace
}  // namespace fieldtap::compare
