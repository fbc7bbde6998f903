#include "daemon/simulate/traffic.h"

#include <cmath>
#include <map>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "daemon/models/scenario/file.h"
#include "daemon/models/simulation/simulation.h"
#include "decoders/mvb/supervision.h"
#include "decoders/profibus/framer.h"
#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"
#include "tests/support/fixtures.h"

namespace fieldtap::simulate {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

struct Heard : capture::FrameSink {
  Heard(const models::Scenario& scenario, Duration duration, std::uint64_t seed = 1) {
    const auto keep = [this](const SentMessage& message) { truth.push_back(message); };
    generate_traffic(scenario, {.seed = seed, .duration = duration, .on_message = keep}, *this);
  }
  void on_stream(capture::StreamId /*stream*/, const StreamInfo& info) override { stream = info; }
  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) override {
    for (const Frame& frame : frames) batch.add(frame);
  }

  measure::Measurements measure() const {
    measure::Analysis analysis(stream);
    analysis.add(batch.frames());
    analysis.finish();
    return analysis.snapshot();
  }
  // As "STATION_LOST 2".
  std::vector<std::string> events() const {
    std::vector<std::string> found;
    for (const measure::Event& event : measure().events) {
      found.push_back(fmt::format("{} {}", event.kind.name, event.station.value_or(Address{})));
    }
    return found;
  }
  double messages_of(std::uint64_t station, Duration from, Duration until) const {
    return static_cast<double>(std::ranges::count_if(truth, [&](const SentMessage& message) {
      return number(message.station) == station && message.sent >= Time{from} &&
             message.sent < Time{until};
    }));
  }

  StreamInfo stream;
  FrameBatch batch;
  std::vector<SentMessage> truth;
};

models::Scenario with_faults(std::string_view text, const std::vector<std::string_view>& faults) {
  models::Scenario scenario = models::read_scenario(text, "bus.toml");
  for (const std::string_view fault : faults) {
    scenario.faults.push_back(models::parse_fault(fault, scenario.bit_rate));
  }
  return scenario;
}

template <typename... Faults>
models::Scenario plant(Faults... faults) {
  return with_faults(R"(protocol = "profibus"
    bit_rate = 1500000
    ttr = "6000bit"
    token_pass = "100bit"
    [[station]]
    queue = [
      { priority = 0, every = "4ms", service = "500bit", to = 10, ident = 0x80E0 },
      { priority = 1, rate = "200/s", service = "1333bit", to = 11 },
    ]
    [[station]]
    count = 2
    queue = [
      { priority = 0, rate = "300/s", service = "125bit" },
      { priority = 1, rate = "40/s", service = "5700bit" },
    ])",
                     {faults...});
}

measure::StationStats stats_of(const measure::Measurements& measurements, std::uint64_t station) {
  for (const auto& [address, stats] : measurements.statistics.stations) {
    if (number(address) == station) return stats;
  }
  return {};
}

TEST(SecondThread, ChangesNoMeasurement) {
  const auto sample = [](const char* name) {
    return models::read_scenario(test::read_file(test::source_path("captures") / name), name);
  };
  for (const auto& scenario :
       {plant("station-lost,station=2,at=1s,duration=1s", "noise,station=11,probability=0.05"),
        sample("mvb-bit-stuffing.toml"), sample("scenarios/h1-35.toml"),
        sample("scenarios/token-bus-symmetric-40.toml")}) {
    const Heard heard(scenario, 3s);
    measure::Statistics windows;
    measure::Analysis analysis(
        heard.stream,
        {.on_window = [&](const measure::Measurements& window) { windows += window.statistics; },
         .window = 2s,
         .second_thread = true});
    const auto frames = heard.batch.frames();
    analysis.add(frames.first(frames.size() / 3));
    EXPECT_GT(analysis.snapshot().statistics.stations.size(), 0);
    analysis.add(frames.subspan(frames.size() / 3));
    analysis.finish();
    const measure::Measurements expected = heard.measure();
    EXPECT_FALSE(expected.statistics.senders.empty());
    EXPECT_TRUE(analysis.snapshot().statistics == expected.statistics) << title(scenario.protocol);
    EXPECT_TRUE(analysis.snapshot().rotations == expected.rotations);
    EXPECT_TRUE(windows == expected.statistics);
  }
}

std::string traffic_refusal(const models::Scenario& scenario) {
  try {
    open_traffic(scenario);
  } catch (const UserError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(ProfibusTraffic, AnalysisGivesBackTheSimulationsRotation) {
  const auto path = test::source_path("captures/scenarios/profibus-four-masters.toml");
  const models::Scenario scenario = models::read_scenario(test::read_file(path), "");
  const Heard heard(scenario, 120s);
  const measure::Measurements measured = heard.measure();
  const models::Prediction predicted = run_simulation(scenario, {.max_steps = 1'000'000});
  for (const models::StationPrediction& station : predicted.stations) {
    const measure::Moments rotation = stats_of(measured, number(station.address)).settled_rotation;
    EXPECT_NEAR(rotation.mean_us() / station.rotation->mean_us, 1, 0.02);
    EXPECT_NEAR(*rotation.sd_us() / *station.rotation->sd_us, 1, 0.05);
  }
  EXPECT_EQ(measured.stream.timing, Timing::kExact);
  EXPECT_THAT(heard.events(), IsEmpty());
}

TEST(ProfibusTraffic, KeepsTheIdleAndReplyTimesAndTogglesTheFrameCountBit) {
  const Heard heard(plant(), 2s);
  const BitRate rate = *heard.stream.bit_rate;
  std::map<std::pair<Address, Address>, bool> last_fcb;
  Time free{-1s};
  for (const Frame& frame : heard.batch.frames()) {
    FrameBatch decoded;
    fieldtap::profibus::decode_packet(frame, decoded);
    ASSERT_EQ(decoded.frames().front().kind, FrameKind::kValid);
    const fieldtap::profibus::Telegram telegram = fieldtap::profibus::parse(frame.bytes);
    const double idle = std::round(rate.bits_in(frame.time - free));
    free = frame.time + fieldtap::profibus::wire_time(frame.bytes.size(), rate);
    if (!telegram.is_token() && !telegram.is_request()) {
      ASSERT_TRUE(idle >= 11 && idle <= 150) << idle;
      continue;
    }
    ASSERT_GE(idle, 37);
    if (telegram.is_token()) continue;
    const auto [last, first] = last_fcb.try_emplace({telegram.sa, telegram.da}, false);
    ASSERT_EQ(telegram.fc.fcv(), !first);
    ASSERT_NE(telegram.fc.fcb(), std::exchange(last->second, telegram.fc.fcb()));
  }
}

TEST(ProfibusTraffic, TheTruthNamesEachRequestAndItsCycleTakesExactlyTheServiceTime) {
  models::Scenario scenario = plant();
  scenario.stations[0].queues[0].ident.reset();
  const Heard heard(scenario, 2s);
  auto truth = heard.truth.begin();
  std::optional<Time> due;
  for (const Frame& frame : heard.batch.frames()) {
    const fieldtap::profibus::Telegram telegram = fieldtap::profibus::parse(frame.bytes);
    if (!telegram.is_token() && !telegram.is_request()) continue;
    ASSERT_EQ(frame.time, due.value_or(frame.time));
    due = frame.time + scenario.token_pass;
    if (telegram.is_token()) continue;
    ASSERT_EQ(truth->sent, frame.time);
    ASSERT_LE(truth->queued, truth->sent);
    ASSERT_EQ(std::pair(truth->station, truth->to), std::pair(telegram.sa, telegram.da));
    ASSERT_EQ(telegram.fc.request(), truth->priority == 0 ? fieldtap::profibus::Request::kSrdHigh
                                                          : fieldtap::profibus::Request::kSrdLow);
    due = frame.time + scenario.stations[number(truth->station) - 1].queues[truth->queue].service;
    ++truth;
  }
  EXPECT_EQ(truth, heard.truth.end());
  EXPECT_NEAR(heard.messages_of(1, 0s, 2s), 900, 80);
}

TEST(ProfibusTraffic, ASlaveThatComesBackStartsUpAgain) {
  const Heard heard(plant("station-lost,station=10,at=200ms,duration=200ms"), 1s);
  EXPECT_THAT(heard.events(), testing::IsSupersetOf({"STATION_LOST 10", "STATION_JOINED 10"}));
  EXPECT_EQ(std::ranges::count(heard.events(), "DATA_EXCHANGE_ENTERED 10"), 2);
  EXPECT_EQ(stats_of(heard.measure(), 10).retries, 2);
}

TEST(ProfibusTraffic, AMasterLeavesTheRingAndRejoins) {
  const Heard heard(plant("station-lost,station=2,at=200ms,duration=200ms"), 1s);
  EXPECT_THAT(heard.events(), testing::IsSupersetOf({"STATION_LOST 2", "STATION_JOINED 2"}));
  EXPECT_EQ(heard.messages_of(2, 210ms, 400ms), 0);
  EXPECT_EQ(heard.measure().ring.size(), 3);
}

TEST(ProfibusTraffic, TheBusRecoversFromALostTokenAndFromLosingEveryMaster) {
  EXPECT_THAT(Heard(plant("token-lost,at=200ms"), 1s).events(), Contains(HasSubstr("TOKEN_LOST")));
  const Heard dark(
      plant("station-lost,station=1,duration=500ms", "station-lost,station=2,duration=600ms",
            "station-lost,station=3,duration=700ms"),
      1s);
  EXPECT_GT(dark.batch.frames().front().time, Time{500ms});
  EXPECT_EQ(dark.measure().ring.size(), 3);
}

TEST(ProfibusTraffic, NoiseAtOneSlaveIsChargedToIt) {
  const measure::Measurements measured =
      Heard(plant("noise,station=11,probability=0.1"), 5s).measure();
  EXPECT_NEAR(static_cast<double>(stats_of(measured, 11).damaged_frames), 110, 35);
  EXPECT_NEAR(static_cast<double>(stats_of(measured, 11).retries), 110, 35);
  EXPECT_EQ(stats_of(measured, 10).retries, 0);
}

TEST(ProfibusTraffic, ASlowSlaveAnswersLater) {
  const auto response = [](const models::Scenario& scenario) {
    return stats_of(Heard(scenario, 1s).measure(), 11).response.mean_us();
  };
  EXPECT_NEAR(response(plant("slow-slave,station=11,delay=100us")) - response(plant()), 100, 1);
}

TEST(ProfibusTraffic, LoadRisesOnlyWhereAndWhenItIsAskedTo) {
  const Heard heard(plant("load,station=2,factor=1.2,at=20s"), 40s);
  EXPECT_NEAR(heard.messages_of(2, 20s, 40s) / heard.messages_of(2, 0s, 20s), 1.2, 0.06);
  EXPECT_NEAR(heard.messages_of(3, 20s, 40s) / heard.messages_of(3, 0s, 20s), 1, 0.06);
}

TEST(ProfibusTraffic, AnOverstayingMasterHoldsTheTokenPastAnyAllowance) {
  const measure::Measurements measured =
      Heard(plant("overstay,station=1,delay=5ms,at=500ms"), 1s).measure();
  EXPECT_GT(stats_of(measured, 1).hold.max(), 5ms);
  EXPECT_LT(stats_of(Heard(plant(), 1s).measure(), 1).hold.max(), 5ms);
}

TEST(ProfibusTraffic, SaysWhatCannotBePutOnTheWire) {
  models::Scenario scenario = plant();
  scenario.stations[0].queues[0].service = 50us;
  EXPECT_THAT(traffic_refusal(scenario), HasSubstr("line 7: a service of 75 bit times cannot"));
  scenario = plant();
  scenario.token_pass = 20us;
  EXPECT_THAT(traffic_refusal(scenario), HasSubstr("give 70 to"));
  scenario = plant();
  std::swap(scenario.stations[0].address, scenario.stations[1].address);
  EXPECT_THAT(traffic_refusal(scenario), HasSubstr("rising address"));
  EXPECT_THAT(traffic_refusal(plant("slow-slave,station=99,delay=1us")), HasSubstr("is no slave"));
  EXPECT_THAT(traffic_refusal(plant("port-drift,port=1,factor=2")),
              HasSubstr("cannot have the fault"));
}

template <typename... Faults>
models::Scenario train(Faults... faults) {
  return with_faults(R"(protocol = "mvb"
    [[device]]
    count = 4
    port = [{ address = 0x100, bits = 64, period = "4ms" }]
    queue = [{ priority = 0, rate = "20/s" }, { priority = 1, rate = "100/s" }]
    [[device]]
    address = 0x801
    port = [{ address = 0x200, bits = 256, period = "16ms" }]
    queue = [{ priority = 1, rate = "100/s" }])",
                     {faults...});
}

struct MvbCounts {
  explicit MvbCounts(const Heard& heard) {
    Time free{-1s};
    mvb::Request request;
    for (const Frame& frame : heard.batch.frames()) {
      const mvb::FrameView view(frame.bytes);
      EXPECT_GE(frame.time - free, 1990ns);
      free = frame.time + view.duration();
      ++types[view.type()];
      if (view.type() == mvb::FrameType::kMaster) {
        request = view.request();
        ++asked[request.word()];
        ++codes[request.f_code];
      } else if (view.type() == mvb::FrameType::kSlave && frame.kind == FrameKind::kValid) {
        EXPECT_EQ(mvb::check_body(view.type(), view.body()), Damage::kNone);
        EXPECT_EQ(view.data_size(), mvb::reply_size(request.f_code));
        ++answered[request.word()];
      }
    }
  }

  std::map<mvb::FrameType, std::size_t> types;
  std::map<mvb::FCode, std::size_t> codes;
  std::map<int, int> asked;  // by the master frame's word
  std::map<int, int> answered;
};

TEST(MvbTraffic, EventPollingCollidesAndSearchesDownToASingleDevice) {
  const Heard heard(train(), 2s);
  MvbCounts counts(heard);
  EXPECT_EQ(counts.answered[0x2100], 500);
  EXPECT_EQ(counts.answered[0x4200], 125);
  EXPECT_GT(counts.types[mvb::FrameType::kBurst], 50);
  EXPECT_GT(counts.asked[0xDFFC], 0);
  // Devices 0x001 and 0x801 differ in their top bit only.
  EXPECT_GT(counts.answered[0xE801], 0);
  EXPECT_EQ(counts.codes[mvb::FCode::kMessageData], heard.truth.size());
  EXPECT_EQ(counts.types[mvb::FrameType::kTrailer], 0);
}

TEST(MvbTraffic, BitStuffingAnnouncesEachMessageOnceAndNeverPolls) {
  models::Scenario scenario = train();
  scenario.arbitration = models::Arbitration::kBitStuffing;
  const Heard heard(scenario, 2s);
  MvbCounts counts(heard);
  EXPECT_GT(heard.truth.size(), 900);
  EXPECT_LE(counts.types[mvb::FrameType::kTrailer] - heard.truth.size(), 5);
  EXPECT_EQ(counts.codes[mvb::FCode::kGeneralEvent], 0);
}

TEST(MvbTraffic, StagesALostDeviceADriftingPortAndNoise) {
  MvbCounts counts(
      Heard(train("station-lost,station=1,at=1s", "port-drift,port=0x101,factor=1.25,at=1s",
                  "noise,station=3,probability=0.2"),
            2s));
  EXPECT_EQ(counts.asked[0x2100], 500);
  EXPECT_EQ(counts.answered[0x2100], 250);
  EXPECT_NEAR(counts.answered[0x2101], 450, 1);
  EXPECT_NEAR(counts.answered[0x2102], 400, 30);
  EXPECT_EQ(counts.answered[0x2103], 500);
}

}  // namespace
}  // namespace fieldtap::simulate
