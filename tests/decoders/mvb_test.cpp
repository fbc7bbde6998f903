#include <sstream>

#include <gmock/gmock.h>

#include "decoders/mvb/codec.h"
#include "decoders/mvb/message.h"
#include "tests/support/fixtures.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::mvb {
namespace {

using test::hex;

Frame decoded(const ByteVector& bytes) {
  FrameBatch batch;
  decode_packet({.bytes = bytes}, batch);
  Frame frame = batch.frames()[0];
  frame.bytes = {};
  return frame;
}

TEST(MvbCheck, HoldsForFramesFromATrain) {
  const auto path = test::outside_path("recordings/mvb/check_vectors.csv");
  SKIP_WITHOUT(path);
  std::istringstream lines(test::read_file(path));
  std::string line;
  std::getline(lines, line);
  int count = 0;
  for (; std::getline(lines, line); ++count) {
    std::istringstream row(line);
    std::vector<std::string> cells(5);
    for (auto& cell : cells) std::getline(row, cell, ',');
    ByteVector bytes;
    append_slave(bytes, hex(cells[2]));
    EXPECT_EQ(to_hex(FrameView(bytes).body()), to_hex(hex(cells[4])));
    EXPECT_EQ(check_body(cells[0] == "M" ? FrameType::kMaster : FrameType::kSlave, hex(cells[4])),
              Damage::kNone);
  }
  EXPECT_EQ(count, 46);
}

TEST(MvbCheck, IsTheInvertedRemainderAndParity) {
  EXPECT_EQ(check_sequence(hex("0000")), 0xFF);
  // x^7 leaves 110 0101, and with the data's one bit that makes an odd five.
  EXPECT_EQ(check_sequence(hex("0001")), 0x34);
}

TEST(MvbCheck, CatchesEveryErrorOfOneOrTwoBits) {
  ByteVector good;
  append_slave(good, hex("0123456789ABCDEF FEDCBA9876543210"));
  for (std::size_t i = 8; i < 8 * good.size(); ++i) {
    for (std::size_t j = i; j < 8 * good.size(); ++j) {
      ByteVector bytes = good;
      bytes[i / 8] ^= static_cast<std::uint8_t>(1 << i % 8);
      if (j != i) bytes[j / 8] ^= static_cast<std::uint8_t>(1 << j % 8);
      ASSERT_EQ(check_body(FrameType::kSlave, Bytes(bytes).subspan(1)), Damage::kChecksum);
    }
  }
}

TEST(MvbLayout, StaysAsReleased) {
  ByteVector bytes;
  append_master(bytes, {FCode::kProcessData16, 1});
  append_slave(bytes, hex("ABCD"), {.checks = false, .own_stamp = false});
  append_trailer(bytes, {Address{0x123}, true});
  append_burst(bytes, kMasterFrameTime);
  EXPECT_EQ(bytes, hex("01 0001 34  32 ABCD  03 3123  00 0021"));
}

TEST(MvbLayout, NamesWhatIsWrongWithAPacket) {
  EXPECT_EQ(decoded(hex("01 0001 34")).kind, FrameKind::kValid);
  EXPECT_EQ(decoded(hex("11 0001")).kind, FrameKind::kValid);
  EXPECT_EQ(decoded(hex("01 0001 35")).damage, Damage::kChecksum);
  EXPECT_EQ(decoded(hex("01 00")).damage, Damage::kTooShort);
  EXPECT_EQ(decoded(hex("01 00000000 FF")).damage, Damage::kTooLong);
  EXPECT_EQ(decoded(hex("02 000000 FF")).damage, Damage::kLength);
  EXPECT_EQ(decoded(hex("00 0021")).damage, Damage::kStartDelimiter);
  EXPECT_EQ(decoded(hex("03 1123")).kind, FrameKind::kJunk);
  EXPECT_EQ(decoded(hex("81 0001 34")).kind, FrameKind::kJunk);
}

TEST(MvbSupervision, ReadsGroupsAndStatus) {
  const auto group = EventGroup::from(Request::from_word(0xDFFA));
  EXPECT_EQ(group.bits, 2);
  EXPECT_TRUE(group.contains(Address{6}));
  EXPECT_FALSE(group.contains(Address{4}));
  EXPECT_EQ((EventGroup{1, 1}.request().word()), 0xDFFD);
  EXPECT_EQ((GeneralEvent{true, 1}.request().word()), 0x9110);
  EXPECT_EQ(DeviceStatus{0x4380}.names(), "BA,ACT,MAS,LAT");
  EXPECT_EQ(DeviceStatus{0x2810}.names(), "GW,STD,SDD");
}

// From device 2 to device 3, with the MTC and the body in hex.
ByteVector packet_bytes(std::string_view control_and_body) {
  const ByteVector rest = hex(control_and_body);
  ByteVector data = hex("1003 8002 00 0007 0009");
  data[4] = static_cast<std::uint8_t>(4 + rest.size());
  data.insert(data.end(), rest.begin(), rest.end());
  data.resize(kMaxDataBytes);
  return data;
}

Reassembler::Outcome add_packet(Reassembler& reassembler, std::string_view control_and_body) {
  return reassembler.add(*parse_packet(packet_bytes(control_and_body)));
}

TEST(MvbMessages, AreWholeDespiteRepeatsAndPacketsOutOfTurn) {
  Reassembler reassembler;
  EXPECT_EQ(add_packet(reassembler, "80 0005 00000005 70 00 AA").completed, nullptr);
  EXPECT_TRUE(add_packet(reassembler, "80 0005 00000005 70 00 AA").repeated);
  EXPECT_EQ(add_packet(reassembler, "99 DDEE").completed, nullptr);
  EXPECT_EQ(add_packet(reassembler, "90 BBCC").completed, nullptr);
  EXPECT_TRUE(add_packet(reassembler, "90 BBCC").repeated);
  const Message* const message = add_packet(reassembler, "99 DDEE").completed;
  ASSERT_NE(message, nullptr);
  EXPECT_EQ(to_hex(message->data), "AABBCCDDEE");
  EXPECT_TRUE(message->is_call);
  EXPECT_EQ(message->from, (Endpoint{Address{2}, 0, 9}));
}

TEST(MvbMessages, AreGivenUpWhenTheyCannotBeWhole) {
  Reassembler reassembler;
  add_packet(reassembler, "80 0005 FFFFFFFF 70 00 AA");
  EXPECT_TRUE(add_packet(reassembler, "98 BB").abandoned);
  add_packet(reassembler, "80 0006 00000009 70 00 AA");
  EXPECT_TRUE(add_packet(reassembler, "80 0007 00000009 70 00 AA").abandoned);
  EXPECT_TRUE(add_packet(reassembler, "82 01").abandoned);
}

TEST(MvbMessages, HaveALimitOnHowManyAreOpen) {
  Reassembler reassembler;
  const ByteVector data = packet_bytes("80 0005 00000009 70 00 AA");
  Packet packet = *parse_packet(data);
  for (std::uint64_t device = 0; device <= Reassembler::kMaxOpenMessages; ++device) {
    packet.from.device = Address{device};
    EXPECT_EQ(reassembler.add(packet).abandoned, device == Reassembler::kMaxOpenMessages);
  }
}

TEST(MvbDescriber, ReadsAReplyByItsRequest) {
  test::MvbScript script;
  script.master(GeneralEvent{}.request()).garble();
  script.master(EventGroup{1, 0}.request()).word(0xC004);
  script.message(4, 5).port(7).trailer(9, true);
  script.master({FCode::kProcessData32, 8}).word(0);
  script.master({FCode::kMastershipTransfer, 2}).word(0x8001);
  const auto describer = codec().make_describer();
  std::vector<std::string> lines;
  for (const Frame& frame : script.frames()) {
    Description description;
    describer->describe(frame, description);
    if (description.kind == "master") continue;
    std::string& line = lines.emplace_back(description.kind);
    if (description.source) line += " from " + std::to_string(number(*description.source));
    for (const Field& field : description.fields) line += " " + std::string(field.name);
  }
  using testing::HasSubstr;
  EXPECT_THAT(lines, testing::ElementsAre(
                         "collision", "slave from 4 identifier data", HasSubstr("completes"),
                         "slave port data", "trailer from 9 priority gap_us",
                         "slave port error expected_bits data", "slave from 2 accepted key data"));
}

}  // namespace
}  // namespace fieldtap::mvb
