#include <gmock/gmock.h>

#include "decoders/codec.h"
#include "decoders/token_bus/llc.h"
#include "decoders/token_bus/mac.h"
#include "tests/support/fixtures.h"

namespace fieldtap::token_bus {
namespace {

// The frames here were put together from the documented layout, with zlib's CRC-32.
using test::hex;

TEST(TokenBusFrame, ATokenShowsTheAddressLengthAndTheBitOrder) {
  const std::vector<std::pair<ByteVector, Dialect>> tokens{
      {hex("1002010401B137621E"), {2, BitOrder::kLsbFirst}},
      {hex("0802010401F2EBF24E"), {2, BitOrder::kMsbFirst}},
      {hex("10F02E156C779B020000000080E50AEEBB"), {6, BitOrder::kLsbFirst}},
      {hex("08F02E156C779B020000000080527FEA55"), {6, BitOrder::kMsbFirst}}};
  MacReader reader;
  for (const auto& [bytes, dialect] : tokens) {
    ASSERT_EQ(check(bytes), Damage::kNone);
    const MacFrame token = reader.read(bytes).value();
    EXPECT_EQ(token.type, Type::kToken);
    EXPECT_EQ(reader.dialect(), dialect);
    EXPECT_EQ(number(token.da), dialect.address_bytes == 2 ? 0x0102U : 0x9B776C152EF0U);
    ByteVector again;
    encode(token, dialect, again);
    EXPECT_EQ(again, bytes);
    EXPECT_FALSE(carries_data(bytes));
  }
  EXPECT_EQ(octets_text(Address{0x9B776C152EF0}), "F0-2E-15-6C-77-9B");
}

TEST(TokenBusFrame, TheSameOctetIsDataInOneOrderAndASolicitationInTheOther) {
  const ByteVector bytes = hex("0202000400F2A98772");
  EXPECT_EQ(parse(bytes, {2, BitOrder::kMsbFirst}).type, Type::kSolicitSuccessor2);
  EXPECT_EQ(parse(bytes, {2, BitOrder::kLsbFirst}).type, Type::kLlcData);
  EXPECT_EQ(parse(bytes, {2, BitOrder::kLsbFirst}).priority(), 3);
}

TEST(TokenBusFrame, ReadsAccessClassAndLlcType3BeforeAnyToken) {
  const ByteVector command = hex("4E020004000E0E77AAAE76D195");
  const MacFrame request = MacReader().read(command).value();
  EXPECT_EQ(request.action, Action::kRequestWithResponse);
  EXPECT_EQ(request.access_class(), 6);
  EXPECT_EQ(request.priority(), 0);
  EXPECT_EQ(parse_llc(request.data)->kind, LlcKind::kAc0);
  EXPECT_TRUE(parse_llc(request.data)->poll_final);
  EXPECT_TRUE(carries_data(command));

  const ByteVector answer = hex("2A040002000E0FE749731FE8CD");
  const MacFrame response = MacReader().read(answer).value();
  EXPECT_EQ(response.action, Action::kResponse);
  EXPECT_EQ(response.access_class(), 4);
  const LlcPdu pdu = parse_llc(response.data).value();
  EXPECT_EQ(pdu.kind, LlcKind::kAc1);
  EXPECT_TRUE(pdu.is_refusal());
  EXPECT_EQ(status_name(*pdu.status), "UN");
}

TEST(TokenBusFrame, AnUnknownCodeIsShownAsUnknownAndDamageAsDamage) {
  const auto describer = codec_for(Protocol::kTokenBus).make_describer();
  std::vector<std::string_view> kinds;
  const ByteVector odd = hex("3C0200040015AF966C");
  for (const ByteVector& bytes : {odd, hex("1002000400106DA768"), odd}) {
    Description description;
    describer->describe({.bytes = bytes}, description);
    kinds.push_back(description.kind);
  }
  EXPECT_THAT(kinds, testing::ElementsAre("unknown", "token", "unknown"));

  ByteVector flipped = odd;
  flipped[2] ^= 0x40;
  EXPECT_EQ(check(flipped), Damage::kChecksum);
  EXPECT_EQ(check(Bytes(odd).first(8)), Damage::kTooShort);
  EXPECT_EQ(check(ByteVector(kMaxFrameBytes + 1)), Damage::kTooLong);
}

}  // namespace
}  // namespace fieldtap::token_bus
