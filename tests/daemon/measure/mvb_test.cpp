#include <random>

#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "daemon/measure/mvb/period.h"
#include "daemon/measure/mvb/tracker.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::measure::mvb {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr Request kNewRound = GeneralEvent{true, 1}.request();
constexpr Request kSameRound = GeneralEvent{false, 1}.request();
// A master frame, the gap and 256 bits.
constexpr double kReadUs = 22 + 4 + 198;

class MvbTracker : public testing::Test {
 protected:
  void measure(AnalysisOptions options = {}) {
    Analysis analysis(stream, std::move(options));
    analysis.add(script.frames());
    analysis.finish();
    result = analysis.snapshot();
    detail = std::any_cast<Detail>(result.detail);
  }

  const TrafficStats& traffic() const { return result.statistics.own.as<Stats>().traffic; }
  const PortStats& port(std::uint64_t address) {
    return result.statistics.own.as<Stats>().ports[Address{address}];
  }
  const DeviceStats& device(std::uint64_t address) {
    return result.statistics.own.as<Stats>().devices[Address{address}];
  }
  std::vector<std::string_view> events() const {
    std::vector<std::string_view> names;
    names.reserve(result.events.size());
    for (const Event& event : result.events) {
      // Bursts have tests of their own.
      if (!event.kind.worth_keeping && event.count == 0) names.push_back(event.kind.name);
    }
    return names;
  }
  double us_since(Time time) const { return to_microseconds(script.now() - 4us - time); }

  StreamInfo stream{.protocol = Protocol::kMvb, .timing = Timing::kExact};
  test::MvbScript script;
  Measurements result;
  Detail detail;
};

TEST_F(MvbTracker, MeasuresAPortAndTheBasicPeriod) {
  for (int i = 0; i < 64; ++i) {
    script.at(i * 1ms);
    if (i % 4 < 2) script.port(i % 4 == 0 ? 1 : 2, static_cast<std::uint16_t>(i / 8));
    script.master(kNewRound).silence();
  }
  measure();
  EXPECT_EQ(port(1).polls, 16U);
  EXPECT_EQ(port(1).replies, 16U);
  EXPECT_EQ(port(1).changes, 7U);
  EXPECT_EQ(port(1).period.mean_us(), 4000);
  EXPECT_EQ(port(1).jitter.max(), 0ns);
  EXPECT_EQ(detail.ports[Address{1}].nominal_period, 4ms);
  EXPECT_EQ(detail.basic_period, 1ms);
  EXPECT_EQ(traffic().reply_gap.mean_us(), 4);
  EXPECT_EQ(traffic().periodic, 32 * 52us);
  EXPECT_EQ(traffic().scheduled, 63ms);
  EXPECT_EQ(traffic().idle_event_polls, 63U);
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(MvbTracker, TellsUnreadablePollsFromMissedOnes) {
  for (int i = 0; i < 30; ++i) {
    script.at(i * 16'003us);
    if (i == 1 || i == 3 || i == 4) {
      script.garble().word(0);
    } else if (i != 20) {
      script.port(1);
    }
  }
  measure();
  EXPECT_EQ(detail.ports[Address{1}].nominal_period, 16ms);
  EXPECT_EQ(port(1).unreadable_polls, 3U);
  EXPECT_EQ(port(1).missed_polls, 1U);
  EXPECT_EQ(port(1).period.count(), 23U);
  EXPECT_EQ(port(1).period.max(), 32'006us);
  EXPECT_EQ(result.statistics.bus.replies_without_request, 3U);
}

TEST(MvbPeriod, SurvivesJitterLossesAndAChange) {
  std::mt19937 random(1);
  PeriodEstimator estimator;
  for (const Duration period : {8ms, 32ms, 2ms}) {
    for (int i = 0; i < 300; ++i) {
      const int periods = random() % 3 == 0 ? 2 : 1;
      estimator.add(periods * period + Duration{random() % 200'000} - 100us);
    }
    EXPECT_NEAR(to_seconds(*estimator.period()) / to_seconds(period), 1, 0.01);
  }
  EXPECT_EQ(round_period(1'024'160us), 1024ms);
  EXPECT_EQ(round_period(1250'300ns), 1250us);
  EXPECT_EQ(round_period(1'017us), 1'017us);
}

TEST_F(MvbTracker, ReportsPortsThatGoSilentOrStale) {
  for (int i = 0; i < 60; ++i) {
    script.at(i * 4ms);
    script.master({FCode::kProcessData16, 1});
    i >= 10 && i < 20 ? script.silence() : script.word(0);
    if (i < 30) script.port(2);
    script.master({FCode::kProcessData16, 3}).silence();
  }
  measure();
  EXPECT_THAT(events(), ElementsAre("PORT_SILENT", "PORT_RESUMED", "PORT_STALE"));
  EXPECT_EQ(port(1).unanswered, 10U);
  EXPECT_EQ(detail.ports[Address{1}].state, PortState::kFresh);
  EXPECT_EQ(detail.ports[Address{2}].state, PortState::kStale);
  EXPECT_EQ(detail.ports[Address{3}].state, PortState::kNoSource);
}

TEST_F(MvbTracker, TimesEachSilenceOfABusWithSlowPorts) {
  for (int i = 0; i < 400; ++i) {
    if ((i >= 60 && i < 200) || (i >= 300 && i < 310)) continue;
    script.at(i * 1ms).port(static_cast<std::uint16_t>(i % 128));
    if (i % 4 == 0) script.status(1, 0x4380);
  }
  measure();
  EXPECT_THAT(events(), ElementsAre("BUS_SILENT", "BUS_RESUMED", "BUS_SILENT", "BUS_RESUMED"));
  EXPECT_EQ(traffic().silence.count(), 2U);
  EXPECT_EQ(traffic().silence.max(), 141ms - 26us);
}

TEST_F(MvbTracker, TakesNoGarbledPollForALateReply) {
  for (int i = 0; i < 9; ++i)
    script.at(i * 1ms).master({FCode::kProcessData16, 1}).garble().garble();
  measure();
  const auto& faults = result.statistics.own.as<Stats>().faults;
  EXPECT_EQ(faults.at({Origin::Kind::kPort, Address{1}}).damaged, 9U);
  EXPECT_EQ(faults.at({Origin::Kind::kPort, Address{1}}).overruns, 0U);
}

TEST_F(MvbTracker, MeasuresNothingAcrossAGap) {
  script.port(1).trailer(4, true).master({FCode::kProcessData16, 2}).at(1s).gap();
  script.port(1).message(4);
  measure();
  EXPECT_TRUE(port(1).period.empty());
  EXPECT_EQ(port(2).unanswered, 0U);
  EXPECT_EQ(device(4).message_delay.mean_us(), kReadUs);
}

TEST_F(MvbTracker, HoldsALengthAgainstItsFCode) {
  script.master({FCode::kProcessData32, 1}).word(0);
  measure();
  EXPECT_EQ(result.statistics.bus.frames, 1U);
  EXPECT_EQ(result.statistics.bus.damaged_frames, 1U);
  EXPECT_EQ(traffic().wrong_lengths, 1U);
  EXPECT_EQ(port(1).replies, 0U);
}

TEST_F(MvbTracker, InventsNoReplyGap) {
  script.captured = {.checks = false, .own_stamp = false};
  script.port(1).port(2);
  measure();
  EXPECT_EQ(port(1).replies, 1U);
  EXPECT_TRUE(traffic().reply_gap.empty());
  EXPECT_TRUE(detail.shared_stamps);
}

TEST_F(MvbTracker, CountsAFrameOnBothLinesOnce) {
  script.port(1).port(2);
  Analysis analysis(stream);
  for (const Frame& frame : script.frames()) {
    std::array copies{frame, frame};
    copies[0].line = Line::kA;
    copies[1].line = Line::kB;
    copies[1].time += 1us;
    analysis.add(copies);
  }
  analysis.finish();
  result = analysis.snapshot();
  EXPECT_EQ(result.statistics.bus.frames, 4U);
  EXPECT_EQ(result.statistics.dual.paired_frames, 4U);
  EXPECT_EQ(port(1).polls, 1U);
}

TEST_F(MvbTracker, TimesMessagesFromTheRoundThatFoundThem) {
  script.master(kNewRound).silence();
  const Time round = script.now();
  script.master(kNewRound).garble();
  script.master(EventGroup{1, 0}.request()).garble();
  script.master(EventGroup{2, 0}.request()).word(0xC004).message(4);
  const double first = us_since(round);
  script.master(EventGroup{2, 2}.request()).word(0xC006).port(1).message(6);
  const double second = us_since(round);
  script.master(EventGroup{1, 1}.request()).silence().master(kSameRound).silence().port(1);
  measure();
  EXPECT_EQ(device(4).message_delay.mean_us(), first);
  EXPECT_EQ(device(6).low_priority_delay.mean_us(), second);
  EXPECT_EQ(device(4).unannounced.mean_us(), 72);
  EXPECT_EQ(traffic().rounds, 1U);
  EXPECT_EQ(traffic().search_telegrams, 6U);
  EXPECT_EQ(traffic().collisions, 2U);
  EXPECT_EQ(traffic().silences, 2U);
  EXPECT_EQ(traffic().idle_event_polls, 1U);
  EXPECT_EQ(result.statistics.bus.damaged_frames, 0U);
}

TEST_F(MvbTracker, LetsTheMasterSayWhatACoarselySampledGarbleWas) {
  stream.sample_rate = 3e6;
  script.master(kNewRound).garble().master(EventGroup{1, 0}.request()).silence();
  for (int i = 0; i < 9; ++i) script.master(kNewRound).garble().message(4);
  measure();
  EXPECT_EQ(traffic().collisions, 1U);
  EXPECT_EQ(result.statistics.bus.damaged_frames, 9U);
  EXPECT_THAT(events(), IsEmpty());
}

TEST_F(MvbTracker, TimesAMessageFromTheFirstOfItsTrailers) {
  double delay = 0;
  for (int i = 0; i < 3; ++i) {
    script.port(1);
    const Time first = script.now() - 2us;
    script.trailer(4, true).port(2).trailer(4, true).message(4);
    delay = us_since(first);
  }
  script.wait(10ms).message(5);
  measure();
  EXPECT_EQ(result.statistics.bus.frames, 20U);
  EXPECT_EQ(device(4).announcements, 6U);
  EXPECT_EQ(device(4).high_priority_delay.count(), 3U);
  EXPECT_EQ(to_microseconds(device(4).message_delay.max()), delay);
  EXPECT_EQ(device(5).message_delay.mean_us(), kReadUs);
  EXPECT_EQ(traffic().trailer_gap.mean_us(), 2);
  EXPECT_EQ(detail.ports[Address{1}].source, Address{4});
}

TEST_F(MvbTracker, PairsTrailersWithReadsInOrderOfPriority) {
  std::vector<Time> signs;
  for (const bool high : {false, false, true}) {
    script.port(1);
    signs.push_back(script.now() - 2us);
    script.trailer(4, high);
  }
  std::vector<double> delays;
  for (const int sign : {2, 0, 1}) {
    script.message(4);
    delays.push_back(us_since(signs[sign]));
  }
  measure();
  EXPECT_EQ(device(4).high_priority_delay.mean_us(), delays[0]);
  EXPECT_NEAR(device(4).low_priority_delay.mean_us(), (delays[1] + delays[2]) / 2, 1e-6);
}

TEST_F(MvbTracker, PairsACallWithItsOwnReplyOnly) {
  const Time call = script.now() + 26us;
  script.message(4, 5, true, 7).wait(30ms).message(5, 4, false, 7);
  const double time = us_since(call);
  script.message(4, 5, true, 8).garble().wait(1s).message(5, 4, false, 9);
  measure();
  EXPECT_EQ(device(5).call_to_reply.count(), 1U);
  EXPECT_EQ(device(5).call_to_reply.mean_us(), time);
  EXPECT_EQ(traffic().messages, 4U);
}

TEST_F(MvbTracker, FollowsDevicesAndTheMaster) {
  script.status(1, 0x4380).status(2, 0x4280).status(5, 0x1000);
  script.master({FCode::kMastershipTransfer, 2}).word(0x8000).status(2, 0x4380);
  for (int scan = 0; scan < 4; ++scan) {
    for (const std::uint16_t address : std::array<std::uint16_t, 2>{5, 6}) {
      script.master({FCode::kDeviceStatus, address}).silence();
    }
  }
  script.status(1, 0x43C0).status(6, 0x1000);
  measure();
  EXPECT_THAT(events(), ElementsAre("MASTER_CHANGED", "STATION_LOST", "MASTER_CHANGED",
                                    "LINE_DISTURBED", "STATION_JOINED"));
  EXPECT_EQ(result.events[2].kind.severity, Severity::kWarning);
  EXPECT_FALSE(result.stations[Address{5}].present);
  EXPECT_EQ(detail.master, Address{1});
}

TEST_F(MvbTracker, ReportsASpellOfDamageOnce) {
  for (std::uint16_t i = 0; i < 20; ++i)
    script.master({FCode::kProcessData16, i}).garble().wait(1ms);
  measure();
  EXPECT_THAT(events(), ElementsAre("LINE_DISTURBED"));
  EXPECT_EQ(port(3).damaged_frames, 1U);
}

TEST_F(MvbTracker, GivesWindowsThatAddUpToTheWhole) {
  std::mt19937 random(3);
  for (int i = 0; i < 2000; ++i) {
    const auto address = static_cast<std::uint16_t>(1 + random() % 4);
    const auto choice = random() % 6;
    if (choice == 0) script.port(address).trailer(address, random() % 2 == 0);
    if (choice == 1) script.message(address);
    if (choice == 2) script.master(kNewRound).garble();
    if (choice == 3) script.master(kNewRound).word(0xC000 | address);
    if (choice == 4) script.master({FCode::kProcessData64, address}).word(0);
    if (choice == 5) script.garble().wait(300us);
  }
  measure();
  const Statistics whole = result.statistics;
  Statistics sum;
  measure(
      {.on_window = [&](const Measurements& window) { sum += window.statistics; }, .window = 1ms});
  EXPECT_TRUE(sum == whole);
  std::size_t bytes = 0;
  for (const Frame& frame : script.frames()) bytes += frame.bytes.size();
  EXPECT_EQ(whole.bus.frame_bytes + whole.bus.damaged_bytes, bytes);
}

}  // namespace
}  // namespace fieldtap::measure::mvb
