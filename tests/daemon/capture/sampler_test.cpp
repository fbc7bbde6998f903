#include <bit>
#include <random>

#include <gmock/gmock.h>

#include "daemon/capture/sampler/live_samples.h"
#include "daemon/capture/sampler/sample_clock.h"
#include "tests/daemon/capture/heard.h"

namespace fieldtap::capture {
namespace {

using namespace std::chrono_literals;

constexpr Time kFirstSample{1'700'000'000s};

TEST(SampleClock, StaysWithTheHostForMonthsWithoutAGap) {
  for (const double drift : {-200e-6, 200e-6}) {
    std::mt19937 random(1);
    SampleClock clock;
    clock.observe(Time{}, kFirstSample + 10ms);
    for (Duration run = 1s; run < std::chrono::days{90}; run += run < 1h ? 1s : 60s) {
      const Time stamp{from_seconds(to_seconds(run) * (1 + drift))};
      ASSERT_FALSE(clock.observe(stamp, kFirstSample + run + 1us * (random() % 10'000)));
      ASSERT_LT(std::chrono::abs(clock.place(stamp) - (kFirstSample + run)), 30ms)
          << "left alone, it would end 26 minutes off";
    }
  }
}

struct Played {
  std::vector<GapCause> gaps;
  Duration error;  // of the last stamp, against its arrival
  bool racing;
};

// A minute of samples, each of which arrives so much later than the first would have it.
Played play_samples(Duration (*lag)(Duration sampled)) {
  SampleClock clock;
  Played played{};
  for (Duration sampled{}; sampled < 60s; sampled += 10ms) {
    const Time seen = kFirstSample + sampled + lag(sampled);
    if (const auto gap = clock.observe(Time{sampled}, seen)) played.gaps.push_back(*gap);
    played.error = clock.place(Time{sampled}) - seen;
  }
  played.racing = clock.is_racing();
  return played;
}

TEST(SampleClock, TellsLostSamplesFromABacklog) {
  const Played lost = play_samples([](Duration at) -> Duration { return at < 5s ? 0s : 3s; });
  EXPECT_THAT(lost.gaps, testing::ElementsAre(GapCause::kDropped));
  EXPECT_EQ(lost.error, 0s);

  const Played backlog = play_samples(
      [](Duration at) { return at < 5s ? Duration{} : std::max(Duration{}, 3s - (at - 5s) / 4); });
  EXPECT_THAT(backlog.gaps, testing::IsEmpty());
}

TEST(SampleClock, TellsABurstAtTheStartFromSamplesThatAreNotInRealTime) {
  const Played burst = play_samples([](Duration at) { return -std::min<Duration>(at, 3s); });
  EXPECT_THAT(burst.gaps, testing::ElementsAre(GapCause::kClockStep));
  EXPECT_EQ(burst.error, 0s);
  EXPECT_FALSE(burst.racing);

  const Played twice = play_samples([](Duration at) { return -at / 2; });
  EXPECT_THAT(twice.gaps, testing::IsEmpty());
  EXPECT_EQ(twice.error, 59'990ms / 2);
  EXPECT_TRUE(twice.racing);
}

constexpr double kSlowSampling = 96'000;

// So many tokens at 9.6 kbit/s, of 10 ms each.
ByteVector token_samples(int count) {
  ByteVector samples;
  for (int token = 0; token < count; ++token) {
    samples.insert(samples.end(), 630, 1);
    for (const unsigned byte : {0xDCU, 2U, 2U}) {
      const unsigned bits = byte << 1 | (std::popcount(byte) % 2U) << 9 | 1U << 10;
      for (int bit = 0; bit < 11; ++bit) samples.insert(samples.end(), 10, bits >> bit & 1);
    }
  }
  return samples;
}

ByteVector idle_samples(std::size_t seconds) { return ByteVector(seconds * 96'000, 1); }

TEST(LiveSamples, RestsFromNoiseAndStillFindsTheBusAtItsTime) {
  ByteVector noise(2 * 96'000);
  for (std::size_t i = 0; i < noise.size(); ++i) noise[i] = i % 2;
  LiveSamples samples("probe", {{.sample_rate = kSlowSampling}});
  test::Heard heard;
  for (const ByteVector& part : {noise, idle_samples(1), token_samples(50)})
    samples.add(part, heard);
  samples.finish(heard);
  EXPECT_THAT(heard.warnings, testing::ElementsAre(testing::HasSubstr("no fieldbus frame")));
  ASSERT_EQ(heard.frames.size(), 51);
  EXPECT_EQ(heard.labels[0], "1000000000 junk 01");
  EXPECT_NEAR(to_seconds(heard.frames.frames()[1].time - Time{3s}), 630 / kSlowSampling, 2e-5);
  EXPECT_EQ(heard.streams.at(0).bit_rate, BitRate{9600});
}

TEST(LiveSamples, ASilentLineIsNoNoiseAndTimePasses) {
  LiveSamples samples("probe", {{.sample_rate = kSlowSampling}});
  test::Heard heard;
  for (int second = 0; second < 5; ++second) samples.add(idle_samples(1), heard);
  EXPECT_THAT(heard.labels, testing::IsEmpty());
  EXPECT_EQ(heard.heartbeats.back(), Time{4s});
  EXPECT_THAT(heard.warnings, testing::ElementsAre(testing::HasSubstr("level does not change")));
}

TEST(LiveSamples, FindsTheBusAgainAfterItsWiresAreSwapped) {
  LiveSamples samples("probe", {{.sample_rate = kSlowSampling}});
  test::Heard heard;
  ByteVector second = token_samples(100);
  samples.add(second, heard);
  for (std::uint8_t& sample : second) sample ^= 1;
  for (int count = 0; count < 14; ++count) samples.add(second, heard);
  samples.finish(heard);
  for (const Frame& frame : heard.frames.frames().last(200)) {
    ASSERT_EQ(frame.kind, FrameKind::kValid);
    ASSERT_EQ(to_hex(frame.bytes), "DC0202");
  }
}

TEST(LiveSamples, CountsFramesThatAreFoundAfterTimeHasPassedThem) {
  LiveSamples samples("probe", {{.sample_rate = kSlowSampling}});
  test::Heard heard;
  for (const ByteVector& part : {token_samples(1), idle_samples(2), token_samples(50)})
    samples.add(part, heard);
  samples.finish(heard);
  ASSERT_EQ(heard.labels.size(), 51);
  EXPECT_EQ(heard.labels[0], "1010000000 gap:dropped 1 3");
}

}  // namespace
}  // namespace fieldtap::capture
