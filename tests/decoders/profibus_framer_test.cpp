#include <random>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "decoders/profibus/framer.h"
#include "decoders/profibus/telegram.h"
#include "tests/support/fixtures.h"

namespace fieldtap::profibus {
namespace {

using namespace std::chrono_literals;
using test::hex;
using testing::ElementsAre;

std::vector<std::string> labels(const FrameBatch& batch) {
  std::vector<std::string> result;
  for (const Frame& frame : batch.frames()) {
    std::string label = frame.kind == FrameKind::kJunk ? "junk:" : "";
    if (frame.kind == FrameKind::kDamaged) label = std::string(name(frame.damage)) + ":";
    result.push_back(label + to_hex(frame.bytes));
  }
  return result;
}

FrameBatch frame_stream(Bytes bytes, std::size_t chunk) {
  Framer framer(BitRate{500'000});
  FrameBatch batch;
  for (std::size_t at = 0; at < bytes.size(); at += chunk) {
    const Time time{at * 22us};
    framer.feed({time, bytes.subspan(at, std::min(chunk, bytes.size() - at))}, batch);
  }
  framer.flush(Horizon::kStream, batch);
  return batch;
}

std::vector<std::string> framed(std::string_view text) {
  return labels(frame_stream(hex(text), 1000));
}

TEST(ProfibusFramer, FindsEveryFrameType) {
  EXPECT_THAT(framed("DC0201 100701495116 6804046807016D55CA16 E5 A28294083E3C020500FF4214F416"),
              ElementsAre("DC0201", "100701495116", "6804046807016D55CA16", "E5",
                          "A28294083E3C020500FF4214F416"));
}

TEST(ProfibusFramer, NamesTheDamageAndGoesOn) {
  EXPECT_THAT(framed("100701495216 DC0101"), ElementsAre("checksum:100701495216", "DC0101"));
  EXPECT_THAT(framed("100701495117 DC0101"), ElementsAre("end-delimiter:100701495117", "DC0101"));
  EXPECT_THAT(framed("1007014951 DC0101"), ElementsAre("end-delimiter:1007014951", "DC0101"));
  EXPECT_THAT(framed("6804056807016D55CA16 DC0101"),
              ElementsAre("length:6804056807016D55CA16", "DC0101"));
  EXPECT_THAT(framed("68F0F06807016D 100701495116 DC0101"),
              ElementsAre("too-short:68F0F06807016D", "100701495116", "DC0101"));
}

TEST(ProfibusFramer, DataThatLookLikeATokenDoNotSplitADamagedFrame) {
  EXPECT_THAT(framed("6804046807016DDC0016 100701495116"),
              ElementsAre("checksum:6804046807016DDC0016", "100701495116"));
}

TEST(ProfibusFramer, AFrameCutByTheEndOfTheCaptureIsNotTheBussFault) {
  EXPECT_THAT(framed("DC0101 6804046807"), ElementsAre("DC0101", "junk:6804046807"));
}

TEST(ProfibusFramer, APacketThatStopsShortIsDamaged) {
  const ByteVector bytes = hex("100701");
  FrameBatch batch;
  decode_packet({.bytes = bytes}, batch);
  EXPECT_THAT(labels(batch), ElementsAre("too-short:100701"));
}

TEST(ProfibusFramer, APauseReleasesATokenAndKeepsHalfAFrame) {
  Framer framer;
  FrameBatch batch;
  framer.feed({.bytes = hex("DC0101")}, batch);
  framer.flush(Horizon::kPause, batch);
  framer.feed({.bytes = hex("100701")}, batch);
  framer.flush(Horizon::kPause, batch);
  EXPECT_THAT(labels(batch), ElementsAre("DC0101"));
  framer.feed({.bytes = hex("495116")}, batch);
  EXPECT_THAT(labels(batch), ElementsAre("DC0101", "100701495116"));
}

TEST(ProfibusFramer, AParityErrorDamagesItsFrameUnlessTheAdapterMarkedEverything) {
  Framer framer;
  FrameBatch batch;
  framer.feed({.bytes = hex("100701495116 DC0201"), .errors = hex("000000000000 000100")}, batch);
  framer.feed({.bytes = hex("100701495116"), .errors = hex("010101010101")}, batch);
  EXPECT_THAT(labels(batch), ElementsAre("100701495116", "symbol:DC0201", "100701495116"));
}

TEST(ProfibusFramer, NoiseGivesNoTokens) {
  std::mt19937 random(7);
  ByteVector noise(200'000);
  for (auto& byte : noise) byte = static_cast<std::uint8_t>(random());
  const FrameBatch batch = frame_stream(noise, 4096);
  EXPECT_EQ(std::ranges::count(batch.frames(), FrameKind::kValid, &Frame::kind), 0);
}

// Traffic with bytes changed and removed.
ByteVector mangled_traffic(std::mt19937& random) {
  ByteVector bytes;
  for (int i = 0; i < 40; ++i) {
    const auto delimiter =
        std::array{Delimiter::kSd1, Delimiter::kToken, Delimiter::kShortAck}[random() % 3];
    ByteVector data(random() % 12);
    for (auto& byte : data) byte = hex("10 16 68 A2 DC E5 01 04")[random() % 8];
    encode({.delimiter = delimiter,
            .da = Address{random() % 4},
            .sa = Address{random() % 4},
            .data = data},
           bytes);
    if (random() % 4 == 0) bytes[random() % bytes.size()] = static_cast<std::uint8_t>(random());
    if (random() % 8 == 0) bytes.pop_back();
  }
  return bytes;
}

RC_GTEST_PROP(ProfibusFramer, ChunkingChangesNothingAndEveryByteComesOut, (std::uint32_t seed)) {
  std::mt19937 random(seed);
  const ByteVector bytes = mangled_traffic(random);
  const FrameBatch whole = frame_stream(bytes, bytes.size() + 1);
  const FrameBatch cut = frame_stream(bytes, 1 + random() % 9);
  RC_ASSERT(labels(whole) == labels(cut));
  ByteVector joined;
  for (const Frame& frame : cut.frames()) {
    RC_ASSERT(frame.time == Time{joined.size() * 22us});
    joined.insert(joined.end(), frame.bytes.begin(), frame.bytes.end());
  }
  RC_ASSERT(joined == bytes);
}

RC_GTEST_PROP(ProfibusFramer, TheQuickCheckAgreesWithTheScanner, (std::uint32_t seed)) {
  std::mt19937 random(seed);
  const ByteVector bytes = mangled_traffic(random);
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const Bytes rest = Bytes(bytes).subspan(at, std::min(1 + random() % 24, bytes.size() - at));
    const Piece piece = scan(rest, Behind::kFrame, Horizon::kIdle);
    RC_ASSERT(valid_size(rest) == (piece.kind == FrameKind::kValid ? piece.size : 0));
  }
}

TEST(ProfibusTelegram, TheChecksumIsTheSumAtEveryLength) {
  std::mt19937 random(3);
  ByteVector bytes;
  for (std::size_t sum = 0; bytes.size() < 300; sum += bytes.back()) {
    EXPECT_EQ(checksum(bytes), sum % 256) << bytes.size();
    bytes.push_back(static_cast<std::uint8_t>(random()));
  }
}

RC_GTEST_PROP(ProfibusTelegram, SurvivesEncoding,
              (std::uint8_t fc, const ByteVector& data, bool saps)) {
  RC_PRE(data.size() <= 244U);
  Telegram sent{.da = Address{126}, .sa = Address{3}, .fc = FunctionCode(fc), .data = data};
  if (saps) sent.dsap = 60;
  if (saps) sent.ssap = 62;
  ByteVector bytes;
  encode(sent, bytes);
  RC_ASSERT(scan(bytes, Behind::kJunk, Horizon::kOpen).size == bytes.size());
  const Telegram heard = parse(bytes);
  RC_ASSERT(heard.da == sent.da && heard.sa == sent.sa && heard.fc.bits() == fc);
  RC_ASSERT(heard.dsap == sent.dsap && heard.ssap == sent.ssap &&
            std::ranges::equal(heard.data, data));
}

}  // namespace
}  // namespace fieldtap::profibus
