#include <random>

#include <gmock/gmock.h>

#include "decoders/base/text.h"
#include "decoders/sniffer/process_data.h"
#include "decoders/sniffer/protocol.h"
#include "tests/support/fixtures.h"

namespace fieldtap::sniffer {
namespace {

using namespace std::chrono_literals;
using test::hex;

const StreamInfo kSniffedBus{.bit_rate = BitRate{500'000}, .resolution = 125ns};

FrameBatch read_records(Bytes stream, std::size_t chunk) {
  Decoder decoder;
  FrameBatch frames;
  for (std::size_t at = 0; at < stream.size(); at += chunk) {
    Bytes rest = stream.subspan(at, std::min(chunk, stream.size() - at));
    while (const auto record = decoder.next(rest)) {
      if (record->gap) frames.add(*record->gap);
      if (!record->status) frames.add(record->frame);
    }
  }
  return frames;
}

ByteVector tokens_at(std::initializer_list<Duration> times, std::uint8_t boot = 0) {
  Encoder encoder(kSniffedBus, boot);
  ByteVector out;
  for (const Duration time : times)
    encoder.frame({.time = Time{time}, .bytes = hex("DC0202")}, out);
  return out;
}

TEST(SnifferProtocol, HasTheCatalogueCrc) { EXPECT_EQ(crc16(bytes_of("123456789")), 0x906E); }

TEST(SnifferProtocol, WritesTheExamplesOfItsDocument) {
  Encoder encoder(kSniffedBus, 7);
  ByteVector out;
  encoder.status(Time{4ms}, out);
  EXPECT_EQ(out, hex("00041201070101010103093D010101010420A107027D010103FE7600"));
  out.clear();
  encoder.frame({.time = Time{4002us}, .bytes = hex("DC0202")}, out);
  EXPECT_EQ(out, hex("0411010701010104D0103D01010101021806DC020291D300"));
}

TEST(SnifferProtocol, CarriesAnyFrameInAnyChunking) {
  std::mt19937 random(1);
  FrameBatch sent;
  ByteVector stream;
  Encoder encoder(kSniffedBus);
  for (const std::size_t size : {1, 2, 236, 237, 238, 254, 255, 600, 8191, 3, 4, 5}) {
    ByteVector bytes(size);
    for (auto& byte : bytes)
      byte = static_cast<std::uint8_t>(size < 9 ? random() % 2 : random() % 255 + 1);
    const auto damage = static_cast<Damage>(sent.size() % 10);
    sent.add({.time = Time{1ms * sent.size()},
              .bytes = bytes,
              .kind = damage == Damage::kNone ? FrameKind::kValid : FrameKind::kDamaged,
              .damage = damage,
              .line = static_cast<Line>(size % 3)});
    encoder.frame(sent.frames().back(), stream);
  }
  for (const std::size_t chunk : {1, 7, 100'000}) {
    const FrameBatch read = read_records(stream, chunk);
    ASSERT_EQ(read.size(), sent.size());
    for (std::size_t i = 0; i < sent.size(); ++i) {
      const Frame& a = read.frames()[i];
      const Frame& b = sent.frames()[i];
      EXPECT_EQ(std::tuple(a.time, a.kind, a.damage, a.line, to_hex(a.bytes)),
                std::tuple(b.time, b.kind, b.damage, b.line, to_hex(b.bytes)));
    }
  }
}

TEST(SnifferProtocol, CountsARecordLostToAnyFlippedBit) {
  const ByteVector stream = tokens_at({1ms, 2ms, 3ms});
  const std::size_t size = stream.size() / 3;
  for (std::size_t bit = size * 8; bit < (2 * size - 1) * 8; ++bit) {
    ByteVector broken = stream;
    broken[bit / 8] ^= static_cast<std::uint8_t>(1 << bit % 8);
    const FrameBatch read = read_records(broken, 64);
    ASSERT_EQ(read.size(), 3) << bit;
    EXPECT_EQ(read.frames()[1].lost_frames, 1);
    EXPECT_EQ(read.frames()[2].time, Time{3ms});
  }
}

TEST(SnifferProtocol, RunsOnThroughAWrapOfTheClock) {
  const Duration wrap{std::int64_t{1} << 48};
  const FrameBatch read = read_records(tokens_at({wrap - 1ms, wrap + 2ms}), 64);
  ASSERT_EQ(read.size(), 2);
  EXPECT_EQ(read.frames()[1].time - read.frames()[0].time, 3ms);
}

TEST(SnifferProtocol, SeesARestartWithOrWithoutANewBootNumber) {
  for (const int boot : {0, 1}) {
    ByteVector stream = tokens_at({5s, 6s});
    for (const auto byte : tokens_at({1ms, 3ms}, static_cast<std::uint8_t>(boot)))
      stream.push_back(byte);
    const FrameBatch read = read_records(stream, 64);
    ASSERT_EQ(read.size(), 5);
    EXPECT_EQ(read.frames()[2].gap, GapCause::kClockStep);
    EXPECT_EQ(read.frames()[2].lost_frames, 0);
    EXPECT_EQ(read.frames()[4].time, Time{6s + 2ms});
  }
}

TEST(DeviceClock, FollowsADriftingCrystalThroughUsbDelays) {
  for (const double drift : {-150e-6, 150e-6}) {
    std::mt19937 random(2);
    DeviceClock clock;
    const Time start{1'700'000'000s};
    Time last = clock.place(0s, start + 1ms);
    for (int step = 1; step <= 72'000; ++step) {
      const Time truth = start + 100ms * step;
      const Duration device = from_seconds(0.1 * step * (1 + drift));
      const Time placed = clock.place(device, truth + 1ms + 1us * (random() % 16'000));
      ASSERT_LT(std::chrono::abs(placed - truth), 10ms) << "left alone, it would end 1 s off";
      ASSERT_NEAR(to_seconds(placed - last), 0.1, step < 6000 ? 50e-6 : 3e-6) << step;
      last = placed;
    }
  }
}

TEST(DeviceClock, KeepsTheSpacingOfAStreamThatIsNotInRealTime) {
  DeviceClock clock;
  const Time start = clock.place(0s, Time{1000s});
  for (int step = 1; step < 1000; ++step) {
    ASSERT_EQ(clock.place(1s * step, start + 100ms * step), start + 1s * step);
  }
}

TEST(ProcessDataRecords, ReadsARecordOfAGatewaySimulator) {
  const ByteVector stream =
      hex("0b11 7e210200ff190b0b11192900038c5d7e 7e210200ff190b0b11192900048c5d7e");
  ProcessDataDecoder decoder;
  Bytes rest = stream;
  const auto telegram = decoder.next(rest);
  ASSERT_TRUE(telegram);
  EXPECT_EQ(telegram->request, (mvb::Request{mvb::FCode::kProcessData64, 0x0FF}));
  EXPECT_EQ(to_hex(telegram->data), "190B0B1119290003");
  EXPECT_FALSE(decoder.next(rest));
  EXPECT_EQ(decoder.splitter().unreadable_bytes(), 2 + 14);
}

}  // namespace
}  // namespace fieldtap::sniffer
