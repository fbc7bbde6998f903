#include <sstream>

#include <gmock/gmock.h>

#include "decoders/base/text.h"
#include "decoders/codec.h"
#include "decoders/h1/dlpdu.h"
#include "decoders/line/mbp_line.h"
#include "decoders/line/render.h"
#include "decoders/profibus/pa.h"
#include "tests/support/fixtures.h"

namespace fieldtap::h1 {
namespace {

using namespace std::chrono_literals;
using test::hex;

ByteVector with_fcs(std::string_view text) {
  ByteVector bytes = hex(text);
  append_fcs(bytes);
  return bytes;
}

TEST(H1Frame, FcsHasTheCataloguesCheckValue) { EXPECT_EQ(fcs(bytes_of("123456789")), 0xA819); }

TEST(H1Frame, OutsideVectorsPassAndTheBadOneIsDamage) {
  const auto path = test::outside_path("recordings/h1-vectors.txt");
  SKIP_WITHOUT(path);
  std::istringstream lines(test::read_file(path));
  int count = 0;
  for (std::string digits, verdict; lines >> digits >> verdict; ++count) {
    const ByteVector bytes = hex(digits);
    FrameBatch out;
    decode_packet({.bytes = bytes}, out);
    ASSERT_EQ(out.size(), 1U);
    EXPECT_EQ(out.frames()[0].damage, verdict == "good" ? Damage::kNone : Damage::kChecksum);
    if (verdict != "good") continue;
    ByteVector again;
    encode(parse(bytes), again);
    EXPECT_EQ(again, bytes);
  }
  EXPECT_EQ(count, 8);
}

TEST(H1Frame, ReadsTokenDataAndProbe) {
  const ByteVector token = with_fcs("31 14 0118");
  EXPECT_EQ(parse(token).type, Type::kPassToken);
  EXPECT_EQ(parse(token).priority, Priority::kUrgent);
  EXPECT_EQ(parse(token).destination->node(), Address{0x14});
  EXPECT_EQ(parse(token).duration, 280);

  const ByteVector data = with_fcs("DF 10001420 10001521 AB");
  EXPECT_EQ(parse(data).type, Type::kData);
  EXPECT_TRUE(parse(data).final);
  EXPECT_EQ(parse(data).source->node(), Address{0x15});
  EXPECT_EQ(to_hex(parse(data).data), "AB");

  const ByteVector probe = with_fcs("26 20 01 12 0104 05 0C");
  const auto link = link_parameters(parse(probe)).value();
  EXPECT_EQ(link.slot_time, 260);
  EXPECT_EQ(link.max_response_delay, 5);
  EXPECT_EQ(link.min_inter_pdu_delay, 12);
  EXPECT_EQ(link.preamble_extension, 2);
}

TEST(H1Frame, UnknownCodesAndShortBodiesAreShownAsUnknown) {
  const auto describer = codec_for(Protocol::kH1).make_describer();
  for (const char* text : {"3F 01 02", "30 10 0096", "33 10"}) {
    const ByteVector bytes = with_fcs(text);
    Description description;
    describer->describe({.bytes = bytes}, description);
    EXPECT_EQ(description.kind, "unknown") << text;
    EXPECT_FALSE(description.destination);
  }
}

TEST(H1Frame, EveryKnownCodeEncodesToAFrameWithTheSameFields) {
  for (int fc = 0; fc < 256; ++fc) {
    ByteVector bytes = hex("00 11 12 13 14 15 16 17 18 19 1A");
    bytes[0] = static_cast<std::uint8_t>(fc);
    append_fcs(bytes);
    const Dlpdu first = parse(bytes);
    if (first.type == Type::kUnknown) continue;
    ByteVector again;
    encode(first, again);
    EXPECT_EQ(parse(again).type, first.type) << fc;
    EXPECT_EQ(parse(again).source, first.source) << fc;
    EXPECT_EQ(again.size(), bytes.size()) << fc;
  }
}

class MbpLine : public testing::Test {
 protected:
  static constexpr BitRate kRate = kRates[0];

  void render(Protocol protocol, std::span<const Frame> frames, line::RenderOptions options = {}) {
    line::Renderer renderer(protocol, kRate, options);
    std::vector<Time> times;
    for (const Frame& frame : frames) renderer.add(frame, times);
    edges.clear();
    for (const Time time : times) edges.push_back(time.time_since_epoch().count());
    starts_high = renderer.starts_high();
  }

  std::span<const Frame> decode(const line::LineCode& code, std::size_t chunk = 1'000'000) {
    out.clear();
    const auto decoder = code.make_decoder({.rate = kRate, .starts_high = starts_high});
    for (std::size_t at = 0; at < edges.size(); at += chunk) {
      const std::size_t end = std::min(at + chunk, edges.size());
      decoder->feed(line::Edges(edges).subspan(at, end - at),
                    end < edges.size() ? edges[end] : edges.back() + 1'000'000, out);
    }
    decoder->finish(out);
    return out.frames();
  }

  std::vector<line::Tick> edges;
  bool starts_high = false;
  FrameBatch out;
};

TEST_F(MbpLine, ReadsHalfBitsWrittenOutFromTheReference) {
  // Preamble, start delimiter, 0x12 with its FCS, end delimiter.
  std::string cells =
      "1001100110011001"
      "1011001001001101";
  for (const std::uint8_t octet : with_fcs("12")) {
    for (int bit = 7; bit >= 0; --bit) cells += (octet >> bit & 1) != 0 ? "10" : "01";
  }
  cells += "1011001100100110";
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != (i == 0 ? '0' : cells[i - 1])) edges.push_back(1'000'000 + 16'000 * i);
  }
  const auto frames = decode(line::h1_line_code());
  ASSERT_EQ(frames.size(), 1U);
  EXPECT_EQ(frames[0].kind, FrameKind::kValid);
  EXPECT_EQ(frames[0].bytes[0], 0x12);
  EXPECT_EQ(frames[0].time, Time{1ms});
}

TEST_F(MbpLine, BearsTheStandardsJitterInEitherPolarityAndAnyChunking) {
  FrameBatch sent;
  for (std::size_t i = 0; i < 60; ++i) {
    ByteVector bytes{0xD3};
    for (std::size_t j = 0; j < 4 * i; ++j)
      bytes.push_back(static_cast<std::uint8_t>(j * j * 37 + i));
    append_fcs(bytes);
    sent.add({.time = Time{1ms + 80ms * i}, .bytes = bytes});
  }
  for (const unsigned way : {0, 1, 2, 3}) {
    render(Protocol::kH1, sent.frames(),
           {.inverted = (way & 1) != 0,
            .idle_high = way > 1,
            .jitter = 3200ns,
            .clock_error = way > 1 ? 0.002 : -0.002,
            .seed = way});
    const auto frames = decode(line::h1_line_code(), 1 + 50 * way);
    ASSERT_EQ(frames.size(), sent.size());
    for (std::size_t i = 0; i < frames.size(); ++i) {
      EXPECT_EQ(frames[i].kind, FrameKind::kValid);
      EXPECT_EQ(to_hex(frames[i].bytes), to_hex(sent.frames()[i].bytes));
      EXPECT_LT(std::chrono::abs(frames[i].time - sent.frames()[i].time), 5us);
    }
  }
}

TEST_F(MbpLine, NamesEachKindOfDamageAndReadsOn) {
  const ByteVector good = with_fcs("33 15 0120");
  ByteVector bad = good;
  bad[1] ^= 4;
  render(Protocol::kH1,
         std::vector<Frame>{{.time = Time{10ms}, .bytes = bad},
                            {.time = Time{20ms}, .bytes = good, .damage = Damage::kSymbol},
                            {.time = Time{30ms}, .bytes = good, .damage = Damage::kEndDelimiter},
                            {.time = Time{40ms}, .bytes = good},
                            {.time = Time{50ms}, .bytes = good}});
  // Two edges of the fourth frame's start delimiter come a half bit late.
  const auto in_delimiter = std::ranges::lower_bound(edges, 40'000'000 + 17 * 16'000);
  in_delimiter[0] += 16'000;
  in_delimiter[1] += 16'000;
  std::vector<Damage> damage;
  for (const Frame& frame : decode(line::h1_line_code())) damage.push_back(frame.damage);
  EXPECT_THAT(damage,
              testing::ElementsAre(Damage::kChecksum, Damage::kSymbol, Damage::kEndDelimiter,
                                   Damage::kStartDelimiter, Damage::kNone));
}

TEST_F(MbpLine, GivesPaTelegramsTheirRs485FormAndKeepsThemFromH1) {
  const std::vector<ByteVector> on_wire{with_fcs("DC 02 01"), with_fcs("10 08 02 49"),
                                        with_fcs("E5"), with_fcs("68 05 05 68 08 02 7D 11 22")};
  std::vector<Frame> sent;
  sent.reserve(on_wire.size());
  for (const auto& bytes : on_wire) sent.push_back({Time{10ms * (sent.size() + 1)}, bytes});
  render(Protocol::kH1, sent);
  for (const Frame& frame : decode(line::h1_line_code())) EXPECT_EQ(frame.kind, FrameKind::kJunk);

  const auto h1_edges = edges;
  std::vector<std::string> telegrams;
  for (const Frame& frame : decode(line::pa_line_code())) telegrams.push_back(to_hex(frame.bytes));
  EXPECT_THAT(telegrams,
              testing::ElementsAre("DC0201", "100802495316", "E5", "6805056808027D1122BA16"));
  render(Protocol::kProfibus, out.frames());
  EXPECT_EQ(edges, h1_edges);
  EXPECT_EQ(profibus::telegram_time(6, profibus::kPaRate), 9 * 256us);
}

}  // namespace
}  // namespace fieldtap::h1
