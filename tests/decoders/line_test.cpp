#include <algorithm>
#include <random>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "decoders/line/render.h"
#include "tests/support/fixtures.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::line {
namespace {

using namespace std::chrono_literals;
using mvb::FrameType;

// A signal to decode, as the times of its edges.
struct Wire {
  Protocol protocol = Protocol::kMvb;
  BitRate rate = mvb::kBitRate;
  bool starts_high = true;
  std::vector<Time> edges;

  FrameBatch decode(double sample_rate, std::size_t chunk = 1000) const {
    std::vector<Tick> ticks;
    for (const Time edge : edges) {
      const auto tick = static_cast<Tick>(to_seconds(edge.time_since_epoch()) * sample_rate + 0.63);
      !ticks.empty() && ticks.back() == tick ? ticks.pop_back() : ticks.push_back(tick);
    }
    const auto decoder =
        line_code_for(protocol).make_decoder({{sample_rate, sample_rate}, rate, 0, starts_high});
    FrameBatch out;
    for (std::size_t at = 0; at < ticks.size(); at += chunk) {
      const Edges part = Edges(ticks).subspan(at, std::min(chunk, ticks.size() - at));
      decoder->feed(part, part.back() + 1, out);
    }
    decoder->feed({}, ticks.back() + static_cast<Tick>(sample_rate / 100), out);
    decoder->finish(out);
    return out;
  }
};

// `end` replaces the renderer's own end delimiter.
Wire mvb_wire(std::span<const Frame> frames, RenderOptions options = {},
              const Cells& end = {0, 0}) {
  Renderer renderer(Protocol::kMvb, mvb::kBitRate, options);
  Wire wire{.starts_high = renderer.starts_high()};
  for (const Frame& frame : frames) {
    Cells cells;
    line_code_for(Protocol::kMvb).encode(frame, cells);
    const FrameType type = mvb::FrameView(frame.bytes).type();
    if (type == FrameType::kMaster || type == FrameType::kSlave) {
      cells.resize(cells.size() - 2);
      cells.insert(cells.end(), end.begin(), end.end());
    }
    renderer.add(frame.time, cells, wire.edges);
  }
  return wire;
}

std::vector<std::string> listing(std::span<const Frame> frames) {
  std::vector<std::string> lines;
  for (const Frame& frame : frames) {
    lines.push_back(fmt::format("{} {}",
                                frame.kind == FrameKind::kJunk ? "junk" : name(frame.damage),
                                to_hex(frame.bytes)));
  }
  return lines;
}

void expect_same(std::span<const Frame> heard, std::span<const Frame> sent, Duration tolerance) {
  for (std::size_t i = 0; i < std::min(heard.size(), sent.size()); ++i) {
    ASSERT_EQ(listing(heard.subspan(i, 1)), listing(sent.subspan(i, 1))) << i;
    ASSERT_LE(std::chrono::abs(heard[i].time - sent[i].time).count(), tolerance.count()) << i;
  }
  EXPECT_EQ(heard.size(), sent.size());
}

std::ptrdiff_t trailers_in(const FrameBatch& batch) {
  return std::ranges::count(batch.frames(), FrameType::kTrailer,
                            [](const Frame& frame) { return mvb::FrameView(frame.bytes).type(); });
}

void add_random_port(test::MvbScript& script, std::mt19937& random) {
  const auto code = static_cast<mvb::FCode>(random() % 5);
  ByteVector data(mvb::reply_size(code));
  // Real ports are often all zeros.
  if (random() % 4 != 0) std::ranges::generate(data, [&] { return random() & 0xFF; });
  script.master({code, static_cast<std::uint16_t>(random() % 4096)}).slave(data);
}

test::MvbScript stuffed_traffic(Duration gap, int count) {
  std::mt19937 random(static_cast<unsigned>(gap.count()));
  test::MvbScript script;
  constexpr std::array<std::uint16_t, 4> kAwkward{0xFFF, 0x555, 0xAAA, 0x001};
  for (int i = 0; i < count; ++i) {
    const auto device = i < 4 ? kAwkward[i] : static_cast<std::uint16_t>(1 + random() % 4095);
    add_random_port(script, random);
    script.trailer(device, i == 0 || random() % 2 == 0, gap);
    if (i == 3) script.message(device).wait(5us);
  }
  return script;
}

TEST(MvbLine, ReadsAFrameWrittenOutByHand) {
  // The master delimiter, 0x0001, its check byte 0x34, and NL.
  const std::string_view levels =
      "101100011100010101 0101010101010101 0101010101010110 0101101001100101 00";
  Cells cells;
  for (const char level : levels) {
    if (level != ' ') cells.push_back(level == '1' ? 1 : 0);
  }
  Wire wire;
  Renderer(Protocol::kMvb, mvb::kBitRate).add(Time{100us}, cells, wire.edges);
  const ByteVector bytes = test::hex("01 0001 34");
  const Frame sent{.time = Time{100us}, .bytes = bytes};
  expect_same(wire.decode(24e6).frames(), {&sent, 1}, 42ns);
}

TEST(MvbLine, ReadsUnevenPulsesAndADriftingClockAtAnyRate) {
  std::mt19937 random(1);
  test::MvbScript script;
  for (int i = 0; i < 60; ++i) add_random_port(script, random);
  struct Case {
    double rate;
    Duration jitter;
    Duration stretch;
    double clock_error;
  };
  for (const auto& [rate, jitter, stretch, error] :
       {Case{3e6, 0ns, 0ns, 0}, Case{4e6, 10ns, 35ns, 2e-4}, Case{5e6, 20ns, -40ns, -1e-3},
        Case{6e6, 30ns, 50ns, 2e-3}, Case{8e6, 50ns, 60ns, -4e-3}, Case{12e6, 70ns, -80ns, 4e-3},
        Case{24e6, 80ns, 100ns, 5e-3}, Case{500e6, 90ns, 0ns, -5e-3}}) {
    for (const bool idle_high : {true, false}) {
      SCOPED_TRACE(fmt::format("{} Hz, idle high {}", rate, idle_high));
      const Wire wire = mvb_wire(script.frames(), {false, idle_high, jitter, stretch, error});
      expect_same(wire.decode(rate).frames(), script.frames(),
                  from_seconds(1 / rate) + jitter + std::chrono::abs(stretch) + 5ns);
    }
  }
}

TEST(MvbLine, GivesEveryTrailerWhateverComesBeforeIt) {
  for (const Cells& end : {Cells{}, Cells{0, 0}, Cells{0, 0, 1, 1}}) {
    for (const Duration gap : {300ns, 500ns, 667ns, 1000ns, 1333ns, 2000ns, 3000ns}) {
      const auto script =
          stuffed_traffic(gap + mvb::kBitRate.time_of(static_cast<double>(end.size()) / 2), 16);
      for (const double rate : {3e6, 4e6, 6e6, 10e6, 24e6}) {
        for (const bool idle_high : {true, false}) {
          SCOPED_TRACE(fmt::format("end {}, gap {}, {} Hz, idle high {}", end.size(), gap.count(),
                                   rate, idle_high));
          const Duration jitter = rate < 5e6 ? 0ns : 30ns;
          const Wire wire = mvb_wire(script.frames(), {!idle_high, idle_high, jitter}, end);
          expect_same(wire.decode(rate).frames(), script.frames(), from_seconds(1 / rate) + 35ns);
        }
      }
    }
  }
}

TEST(MvbLine, GivesTrailersThatTheMasterLeavesRoomForAndNeverReads) {
  test::MvbScript script;
  script.port(1).trailer(7, false).port(2).at(400ms).port(1);
  EXPECT_EQ(listing(mvb_wire(script.frames()).decode(12e6).frames()), listing(script.frames()));
}

TEST(MvbLine, TakesAPerfectTrailerOnAStandardBusForNoise) {
  test::MvbScript script;
  script.port(1).trailer(7, false).master(mvb::GeneralEvent{}.request()).silence();
  script.poll_message(7).silence().message(8);
  const FrameBatch heard = mvb_wire(script.frames()).decode(12e6);
  EXPECT_EQ(trailers_in(heard), 0);
  ASSERT_EQ(heard.size(), script.frames().size());
  EXPECT_EQ(heard.frames()[2].kind, FrameKind::kJunk);
}

TEST(MvbLine, MakesNoTrailerOfNoiseOrDamage) {
  std::mt19937 random(2);
  test::MvbScript script;
  std::vector<Time> noise;
  for (int i = 0; i < 400; ++i) {
    add_random_port(script, random);
    Time edge = script.now() - Duration{random() % (i % 2 == 0 ? 3500 : 40'000)};
    for (auto pulses = 2 * (1 + random() % 14); pulses > 0; --pulses) {
      noise.push_back(edge += Duration{333 * (1 + random() % 2)});
    }
    script.wait(30us);
  }
  for (const double rate : {3e6, 4e6, 12e6}) {
    Wire wire = mvb_wire(script.frames(), {.jitter = 20ns, .high_stretch = 40ns});
    wire.edges.insert(wire.edges.end(), noise.begin(), noise.end());
    std::ranges::sort(wire.edges);
    const FrameBatch heard = wire.decode(rate);
    EXPECT_EQ(trailers_in(heard), 0) << rate;
    EXPECT_EQ(listing(wire.decode(rate, 1).frames()), listing(heard.frames())) << rate;
  }
}

TEST(MvbLine, HoldsALengthAgainstItsFCode) {
  test::MvbScript script;
  script.master({mvb::FCode::kProcessData256, 1}).slave(ByteVector(16)).wait(100us).port(2);
  const FrameBatch heard = mvb_wire(script.frames()).decode(12e6);
  ASSERT_EQ(heard.size(), 4U);
  EXPECT_EQ(heard.frames()[1].damage, Damage::kLength);
}

TEST(MvbLine, ReportsACollisionOnce) {
  test::MvbScript script;
  script.master(mvb::GeneralEvent{}.request()).garble().port(2);
  const FrameBatch heard = mvb_wire(script.frames()).decode(12e6);
  ASSERT_EQ(heard.size(), 4U);
  EXPECT_EQ(heard.frames()[1].damage, Damage::kStartDelimiter);
}

TEST(UartLine, StampsProfibusFramesToTheSample) {
  const std::array telegrams{test::hex("DC 05 02"), test::hex("10 14 05 49 62 16"), test::hex("E5"),
                             test::hex("68 05 05 68 14 05 5D 00 FF 75 16")};
  for (const BitRate rate : {BitRate{9'600}, BitRate{1'500'000}, BitRate{12'000'000}}) {
    FrameBatch sent;
    Wire wire{Protocol::kProfibus, rate};
    Renderer renderer(Protocol::kProfibus, rate, {.clock_error = 1e-3});
    Time now{1ms};
    for (const ByteVector& bytes : telegrams) {
      const bool spoilt = bytes.size() > 6;
      sent.add({now, bytes, spoilt ? FrameKind::kDamaged : FrameKind::kValid,
                spoilt ? Damage::kSymbol : Damage::kNone});
      renderer.add(sent.frames().back(), wire.edges);
      now += rate.time_of(11.0 * static_cast<double>(bytes.size()) + 11.3);
    }
    for (const double samples : {3.0, 4.0, 5.3, 100.0}) {
      const double sample_rate = samples * rate.per_second();
      for (const std::size_t chunk : {1, 1000}) {
        SCOPED_TRACE(sample_rate);
        expect_same(wire.decode(sample_rate, chunk).frames(), sent.frames(),
                    from_seconds(1 / sample_rate) + 1ns);
      }
    }
  }
}

TEST(SampleWriter, WritesTheLevelsOfACharacter) {
  SampleWriter writer(Protocol::kProfibus, BitRate{500'000}, 500e3, Time{});
  const ByteVector ack = test::hex("E5");
  ByteVector samples;
  writer.add({.time = Time{4us}, .bytes = ack}, samples);
  writer.advance(Time{28us}, samples);
  EXPECT_THAT(samples, testing::ElementsAre(1, 1, 0, 1, 0, 1, 0, 0, 1, 1, 1, 1, 1, 1));
}

}  // namespace
}  // namespace fieldtap::line
