#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "daemon/measure/h1/tracker.h"
#include "tests/support/fixtures.h"

namespace fieldtap::measure::h1 {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

// Frames are written as their octets, 5 ms apart unless the test moves `now`.
class H1Link : public testing::Test {
 protected:
  void send(std::initializer_list<std::string_view> texts) {
    for (const std::string_view text : texts) {
      ByteVector bytes = test::hex(text);
      append_fcs(bytes);
      frames.add({.time = Time{now}, .bytes = bytes});
      now += 5ms;
    }
  }

  void idle_rotations(int count) {
    for (int i = 0; i < count; ++i) send({"33 14 0118", "34", "33 15 0118", "34"});
  }

  void measure() {
    Analysis analysis({.protocol = Protocol::kH1, .timing = Timing::kExact});
    analysis.add(frames.frames());
    analysis.finish();
    result = analysis.snapshot();
    for (const Event& event : result.events) {
      events.push_back(std::string(event.kind.name) + " " +
                       std::to_string(number(event.station.value())));
    }
  }

  const StationStats& node(int address) { return result.statistics.stations[Address(address)]; }
  const Detail& detail() const { return std::any_cast<const Detail&>(result.detail); }

  FrameBatch frames;
  Duration now{};
  Measurements result;
  std::vector<std::string> events;
};

TEST_F(H1Link, AContinuedTokenIsNoNewRotation) {
  send({"33 15 0118", "34"});
  for (int i = 0; i < 4; ++i) {
    send({"33 14 0118", "D2 1520 1420 00", "20 0100", "37 14 0100", "34", "33 15 0118", "34"});
  }
  measure();
  EXPECT_EQ(result.stream.bit_rate, BitRate{31'250});
  EXPECT_EQ(result.statistics.own.as<Stats>().link.rotation.count(), 3U);
  EXPECT_EQ(result.statistics.own.as<Stats>().link.rotation.min(), 35ms);
  EXPECT_EQ(node(0x14).tokens, 4U);
  EXPECT_EQ(node(0x14).rotation.min(), 35ms);
  // From the end of a PT of nine octets to the start of RT.
  EXPECT_EQ(node(0x15).hold.max(), 5ms - 9 * 256us);
  EXPECT_THAT(result.ring, ElementsAre(Address{0x14}, Address{0x15}));
  EXPECT_THAT(events, ElementsAre());
}

TEST_F(H1Link, TheFinalBitReturnsTheToken) {
  for (int i = 0; i < 5; ++i) send({"33 14 0118", "D6 1520 1420 00", "33 15 0118", "34"});
  measure();
  EXPECT_EQ(node(0x14).hold.count(), 5U);
  EXPECT_EQ(node(0x14).own_cycle.count(), 5U);
  EXPECT_THAT(events, ElementsAre());
}

TEST_F(H1Link, ThePrioritysStepsBracketTheTarget) {
  const std::vector<std::pair<std::string_view, Duration>> rotations{
      {"33 14 0118", 60ms}, {"32 14 0118", 52ms}, {"31 14 0118", 47ms},
      {"32 14 0118", 30ms}, {"33 14 0118", 40ms}, {"33 14 0118", 40ms}};
  for (const auto& [token, length] : rotations) {
    send({token, "34"});
    now += length - 10ms;
  }
  measure();
  const LinkStats& link = result.statistics.own.as<Stats>().link;
  EXPECT_EQ(link.priority_raised, 2U);
  EXPECT_EQ(link.priority_lowered, 2U);
  EXPECT_EQ(link.urgent_rotations, 1U);
  EXPECT_EQ(link.normal_rotations, 2U);
  EXPECT_EQ(detail().recent.at(2).priority, Priority::kUrgent);
  EXPECT_EQ(detail().ttr_above, 47ms);
  EXPECT_EQ(detail().ttr_at_most, 52ms);
}

TEST_F(H1Link, NodesLeaveAfterThreeSilentTokensAndJoinByProbe) {
  idle_rotations(3);
  for (int i = 0; i < 2; ++i) send({"33 14 0118", "34", "33 15 0118"});
  idle_rotations(1);
  for (int i = 0; i < 3; ++i) send({"33 14 0118", "34", "33 15 0118"});
  send({"26 20 0100 0008 0A 10", "27 00"});
  for (int i = 0; i < 2; ++i) send({"33 14 0118", "34", "33 20 0118", "34"});
  measure();
  EXPECT_THAT(events, ElementsAre("STATION_LOST 21", "STATION_JOINED 32"));
  EXPECT_THAT(result.ring, ElementsAre(Address{0x14}, Address{0x20}));
  EXPECT_EQ(detail().link->slot_time, 8);
}

TEST_F(H1Link, AClaimIsALostTokenAndNoRotation) {
  send({"11 10 0000"});
  idle_rotations(3);
  now += 500ms;
  send({"01 14", "01 14"});
  idle_rotations(3);
  measure();
  EXPECT_THAT(events, ElementsAre("TOKEN_LOST 16", "SCHEDULER_CLAIMED 20", "SCHEDULER_CHANGED 20"));
  EXPECT_EQ(detail().scheduler, Address{0x14});
  EXPECT_EQ(node(0x15).rotation.max(), 20ms);
}

TEST_F(H1Link, MeasuresTheJitterOfScheduledTraffic) {
  for (int cycle = 0; cycle < 9; ++cycle) {
    now = cycle * 100ms + (cycle == 8 ? 2ms : 0ms);
    send({"B1 1421"});
    if (cycle != 3) send({"51 1421 0102"});
    idle_rotations(2);
  }
  measure();
  const BufferStats& buffer = result.statistics.own.as<Stats>().buffers[Address{0x1421}];
  EXPECT_EQ(buffer.compels, 9U);
  EXPECT_EQ(buffer.unanswered, 1U);
  EXPECT_EQ(buffer.period.min(), 100ms);
  EXPECT_EQ(buffer.jitter.max(), 2ms);
  EXPECT_EQ(node(0x14).response.max(), 5ms - 8 * 256us);
  EXPECT_TRUE(node(0x14).own_cycle.empty());
}

TEST_F(H1Link, ADamagedTokenDoesNotMakeTwoRotationsOne) {
  idle_rotations(3);
  const ByteVector broken = test::hex("33 14 0118 0000");
  frames.add({.time = Time{now},
              .bytes = broken,
              .kind = FrameKind::kDamaged,
              .damage = Damage::kChecksum});
  now += 5ms;
  send({"34", "33 15 0118", "34"});
  idle_rotations(3);
  measure();
  EXPECT_EQ(node(0x14).rotation.max(), 20ms);
  EXPECT_EQ(result.statistics.own.as<Stats>().link.rotation.max(), 20ms);
  EXPECT_THAT(events, ElementsAre());
}

}  // namespace
}  // namespace fieldtap::measure::h1
