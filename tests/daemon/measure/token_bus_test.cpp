#include <map>

#include "daemon/measure/statistics/station_number.h"
#include "daemon/measure/token_bus/tracker.h"
#include "tests/daemon/measure/token_bus_script.h"

namespace fieldtap::measure::token_bus {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

class TokenBusRing : public testing::Test, protected TokenBusScript {
 protected:
  std::vector<std::string> measure() {
    Analysis analysis(stream());
    analysis.add(frames.frames());
    analysis.finish();
    result = analysis.snapshot();
    return events(result);
  }

  // Station 10 finds that station 8 does not take the token.
  void miss_successor(int who_follows) {
    rotations({10, 8, 6, 4, 2}, 3);
    token(10, 8);
    token(10, 8);
    for (int i = 0; i < who_follows; ++i) send(Type::kWhoFollows, 10, 10, Address{8});
  }

  void claim(std::uint64_t station) {
    now += 10ms;
    for (int i = 0; i < 9; ++i) send(Type::kClaimToken, station, station);
  }

  const StationStats& stats(std::uint64_t station) {
    return result.statistics.stations[Address{station}];
  }

  Measurements result;
};

TEST_F(TokenBusRing, ARepeatedTokenIsNoRotation) {
  rotations({6, 4, 2}, 3);
  token(6, 4);
  rotations({6, 4, 2}, 3);
  EXPECT_THAT(measure(), ElementsAre());
  EXPECT_EQ(stats(4).token_repeats, 1U);
  EXPECT_EQ(stats(4).rotation.count(), 5U);
  EXPECT_EQ(stats(4).rotation.min(), 3ms);
  EXPECT_THAT(result.ring, ElementsAre(Address{6}, Address{4}, Address{2}));
}

TEST_F(TokenBusRing, TokenTwiceThenWhoFollowsIsOneStationGone) {
  miss_successor(1);
  send(Type::kSetSuccessor, 6, 10, Address{6});
  rotations({10, 6, 4, 2}, 6);
  EXPECT_THAT(measure(), ElementsAre("STATION_LOST 8", "SUCCESSOR_LOST 8"));
  EXPECT_EQ(result.ring.size(), 4U);
}

TEST_F(TokenBusRing, WhoFollowsTwiceThenSolicitAnyIsTwoGone) {
  miss_successor(2);
  send(Type::kSolicitSuccessor2, 10, 10);
  send(Type::kSetSuccessor, 4, 10, Address{4});
  rotations({10, 4, 2}, 6);
  EXPECT_THAT(measure(), ElementsAre("STATION_LOST 8", "STATION_LOST 6", "SUCCESSORS_LOST 8"));
  EXPECT_THAT(result.events.back().text, HasSubstr("stations 8 and 6 are gone"));
}

TEST_F(TokenBusRing, SilenceAfterSolicitAnyIsAllOthersGone) {
  miss_successor(2);
  send(Type::kSolicitSuccessor2, 10, 10);
  const auto expected = ElementsAre("STATION_LOST 8", "STATION_LOST 2", "STATION_LOST 4",
                                    "STATION_LOST 6", "RING_COLLAPSED 10");
  EXPECT_THAT(measure(), expected);
  for (int i = 0; i < 3; ++i) {
    claim(10);
    send(Type::kSolicitSuccessor2, 10, 10);
  }
  EXPECT_THAT(measure(), expected);
  EXPECT_THAT(result.ring, ElementsAre(Address{10}));
}

TEST_F(TokenBusRing, SilenceWithNoPassIsTheHolderGone) {
  rotations({8, 6, 4, 2}, 3);
  token(8, 6);
  data(6, 2);
  claim(8);
  // The ring forms again one station at a time.
  send(Type::kSolicitSuccessor2, 8, 8);
  send(Type::kSetSuccessor, 4, 8, Address{4});
  rotations({8, 4}, 1);
  rotations({8, 4, 2}, 6);
  EXPECT_THAT(measure(),
              ElementsAre("TOKEN_LOST 6", "TOKEN_CLAIMED 8", "HOLDER_LOST 6", "STATION_LOST 6"));
  EXPECT_EQ(stats(4).rotation.max(), 4ms);
}

TEST_F(TokenBusRing, AHolderThatComesBackAfterAClaimIsNotGone) {
  rotations({8, 6, 4}, 3);
  token(8, 6);
  data(6, 4);
  claim(8);
  rotations({8, 6, 4}, 6);
  EXPECT_THAT(measure(), ElementsAre("TOKEN_LOST 6", "TOKEN_CLAIMED 8"));
}

TEST_F(TokenBusRing, JoiningAndLeavingAreNoFaults) {
  rotations({8, 4, 2}, 3);
  send(Type::kSolicitSuccessor1, 8, 4);
  send(Type::kSetSuccessor, 6, 8, Address{6});
  rotations({8, 6, 4, 2}, 3);
  token(8, 6);
  token(6, 4);
  send(Type::kSetSuccessor, 4, 6, Address{2});
  token(4, 2);
  token(2, 8);
  rotations({8, 6, 2}, 6);
  EXPECT_THAT(measure(), ElementsAre("STATION_JOINED 6", "STATION_LEFT 4"));
  EXPECT_THAT(result.ring, ElementsAre(Address{8}, Address{6}, Address{2}));
}

TEST_F(TokenBusRing, AResponderIsNoMemberAndARepeatedRequestIsARetry) {
  rotations({6, 4}, 2);
  data(6, 20, Action::kRequestWithResponse);
  data(6, 20, Action::kRequestWithResponse);
  data(20, 6, Action::kResponse);
  rotations({6, 4}, 2);
  EXPECT_THAT(measure(), ElementsAre());
  EXPECT_EQ(result.stations[Address{20}].role, Role::kSlave);
  EXPECT_EQ(stats(20).retries, 1U);
  EXPECT_EQ(stats(6).own_cycle.max(), 3ms);
  EXPECT_EQ(result.ring.size(), 2U);
}

TEST_F(TokenBusRing, LongAddressesStayWholeAndApart) {
  const Address wide{0x9B776C152EF0};
  // The second has the first one's low half, and the third is the first one's number in reports.
  const Stations ring{number(wide), 0x11116C152EF0, station_number(wide)};
  dialect = {6, BitOrder::kMsbFirst};
  rotations(ring, 3);
  measure();
  std::map<std::uint32_t, std::string> names;
  for (const auto& [address, state] : result.stations)
    names[station_number(address)] = address_text(address);
  EXPECT_EQ(names.size(), 3U);
  EXPECT_EQ(names[station_number(wide)], "F0-2E-15-6C-77-9B");
}

TEST_F(TokenBusRing, StationsPastTheLimitAreCountedAndNotKept) {
  for (std::uint64_t station = 0; station < kMaxStations + 10; ++station)
    token(station, station + 1);
  measure();
  EXPECT_EQ(result.stations.size(), kMaxStations - 1);
  EXPECT_EQ(result.statistics.own.as<Stats>().unlisted_frames, 11U);
}

}  // namespace
}  // namespace fieldtap::measure::token_bus
