#include <random>

#include <gmock/gmock.h>
#include <hwy/targets.h>

#include "daemon/capture/logic/edges.h"
#include "daemon/capture/logic/samples.h"
#include "decoders/line/render.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::capture::logic {
namespace {

TEST(LogicEdges, AreTheFirstSamplesAtANewLevel) {
  bool high = true;
  std::vector<line::Tick> edges;
  find_edges(ByteVector{0, 1, 2, 3, 0}, 1, 10, high, edges);
  EXPECT_THAT(edges, testing::ElementsAre(10, 12, 14));
  EXPECT_FALSE(high);
}

TEST(LogicEdges, AreTheSameWithEveryInstructionSet) {
  std::mt19937 random(1);
  ByteVector samples(5000);
  for (std::size_t i = 1; i < samples.size(); ++i) {
    // Bit 0 changes with every sample, and the others ever more rarely.
    const auto thinning = random();
    const auto flips = thinning & random() & (i % 50 == 0 ? 0xFE : 0x0E);
    samples[i] = static_cast<std::uint8_t>(samples[i - 1] ^ flips ^ 1);
  }
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (int round = 0; round < 64; ++round) {
      const Bytes part = Bytes(samples).subspan(random() % 100, random() % 4900);
      bool high = round % 3 == 0;
      bool scalar_high = high;
      std::vector<line::Tick> edges;
      std::vector<line::Tick> scalar_edges;
      find_edges(part, round % 8, 77, high, edges);
      find_edges_scalar(part, round % 8, 77, scalar_high, scalar_edges);
      EXPECT_EQ(edges, scalar_edges) << hwy::TargetName(target);
      EXPECT_EQ(high, scalar_high);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

struct FrameLog final : FrameSink {
  void on_stream(StreamId /*stream*/, const StreamInfo& /*info*/) override {}
  void on_frames(StreamId /*stream*/, std::span<const Frame> frames) override {
    for (const Frame& frame : frames) lines.push_back(to_string(frame.time) + to_hex(frame.bytes));
  }
  std::vector<std::string> lines;
};

TEST(LogicReceiver, FindsTheBusBesideAClockHoweverTheSamplesAreCut) {
  test::MvbScript script;
  for (std::uint16_t port = 0; port < 200; ++port) script.port(port, port);
  line::SampleWriter writer(Protocol::kMvb, mvb::kBitRate, 12e6, Time{}, {.inverted = true});
  ByteVector levels;
  for (const Frame& frame : script.frames()) writer.add(frame, levels);
  writer.advance(script.now(), levels);
  ByteVector samples;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    samples.push_back(i / 4 % 2);
    samples.push_back(static_cast<std::uint8_t>(levels[i] << 1));
  }

  FrameLog sent;
  sent.on_frames(0, script.frames());
  for (const std::size_t chunk : {std::size_t{333}, std::size_t{65536}, samples.size()}) {
    SampleReceiver receiver({.clock = {12e6, 12e6}, .channels = {{"clock", 0}, {"bus", 9}}}, 2, {});
    FrameLog heard;
    for (std::size_t at = 0; at < samples.size(); at += chunk) {
      receiver.add(Bytes(samples).subspan(at, std::min(chunk, samples.size() - at)), heard);
    }
    receiver.finish(heard);
    EXPECT_EQ(heard.lines, sent.lines) << chunk;
  }
}

}  // namespace
}  // namespace fieldtap::capture::logic
