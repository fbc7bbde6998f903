#include <gmock/gmock.h>

#include "decoders/base/error.h"
#include "decoders/codec.h"

namespace fieldtap {
namespace {

TEST(Traits, EveryBusIsFoundByItsValueAndByItsName) {
  for (const Codec* codec : all_codecs()) {
    EXPECT_EQ(&codec_for(codec->protocol), codec);
    EXPECT_EQ(parse_protocol(name(codec->protocol)), codec->protocol);
  }
  EXPECT_EQ(parse_protocol("Token_Bus"), Protocol::kTokenBus);
  EXPECT_THAT(
      [] { parse_protocol("can"); },
      testing::ThrowsMessage<UserError>("'can' is not a bus; use profibus, mvb, h1 or token-bus"));
}

TEST(Traits, OnlyALongAddressIsWrittenInOctets) {
  EXPECT_EQ(address_text(Protocol::kProfibus, Address{12}), "12");
  EXPECT_EQ(address_text(Protocol::kTokenBus, Address{65535}), "65535");
  EXPECT_EQ(address_text(Protocol::kTokenBus, Address{0x9B776C152EF0}), "F0-2E-15-6C-77-9B");
}

}  // namespace
}  // namespace fieldtap
