#include <gmock/gmock.h>

#include "decoders/profibus/dp.h"
#include "tests/support/fixtures.h"

namespace fieldtap::profibus {
namespace {

using namespace std::chrono_literals;
using test::hex;

TEST(ProfibusTelegram, SkipsSegmentAddressesOnTheWayToTheSap) {
  const ByteVector bytes = hex("68 07 07 68 87 81 5D C5 3C 3E AA 4E 16");
  const Telegram telegram = parse(bytes);
  EXPECT_EQ(telegram.dsap, 60);
  EXPECT_EQ(telegram.ssap, 62);
  EXPECT_EQ(to_hex(telegram.data), "AA");
}

TEST(ProfibusTelegram, KnowsWhichRequestsWantAReply) {
  std::string wanted;
  for (std::uint8_t code = 0x40; code < 0x50; ++code) {
    if (FunctionCode(code).expects_reply()) wanted += std::string(FunctionCode(code).name()) + " ";
  }
  EXPECT_EQ(wanted, "SDA-low SDA-high MSRD FDL-status SRD-low SRD-high ident LSAP-status ");
  EXPECT_EQ(FunctionCode(0xC0).name(), "clock-value");
  EXPECT_EQ(FunctionCode(0x3A).name(), "DH");
}

TEST(Dp, ReadsTheWatchdogInEitherBase) {
  EXPECT_EQ(parse_parameters(hex("88 0A 03 0B 12 34 00"))->watchdog, 300ms);
  EXPECT_EQ(parse_parameters(hex("88 0A 03 0B 12 34 00 84 00 00"))->watchdog, 30ms);
  EXPECT_EQ(parse_parameters(hex("80 0A 03 0B 12 34 00"))->watchdog, std::nullopt);
  EXPECT_FALSE(parse_parameters(hex("88 0A 03")));
}

TEST(Dp, AddsUpAConfiguration) {
  // One input byte; two output words; special with 4 output bytes, 2 input words and a vendor byte.
  const ByteVector bytes = hex("10 61 C1 03 41 99 00");
  const auto configuration = parse_configuration(bytes);
  EXPECT_EQ(configuration->identifiers.size(), 4U);
  EXPECT_EQ(in_words(*configuration), "5 input bytes, 8 output bytes");
  EXPECT_FALSE(parse_configuration(hex("C1 03")));
}

}  // namespace
}  // namespace fieldtap::profibus
