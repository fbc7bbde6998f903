#include <fmt/format.h>
#include <gmock/gmock.h>

#include "daemon/models/scenario/file.h"
#include "daemon/models/simulation/simulation.h"

namespace fieldtap::models::dp_master_test {
namespace {

using testing::HasSubstr;

// Every key that version 2 added, as it must stay readable.
constexpr std::string_view kVersionTwo = R"(version = 2
protocol = "profibus"
bit_rate = 1500000
ttr = "30000bit"

[[master]]
address = 1
cycle = "10ms"
global_control = "cycle"
slave = [
  { address = 40, inputs = 2, outputs = 0, publisher = true },
]
panel = [
  { to = 2, every = "100ms", offset = "30bit", burst = [2, 4], request = 40, reply = [50, 220], processing = ["3ms", "12ms"] },
]
dpv1 = [
  { to = [3, 4], rate = "2/s", request = 4, reply = 68, processing = "2ms", priority = 0 },
]

[[master]]
address = 2
slot_time = "400bit"
idle_time_1 = "40bit"
idle_time_2 = "160bit"
retry_limit = 3
hsa = 31
gap_factor = 5
gap_pause = "90000bit"
jitter = "3bit"
ack_delay = ["20bit", "30bit"]
min_slave_interval = "2ms"
global_control = "never"
poll_priority = 1
auto_clear = true
start_up = false
slave = [
  { address = 3, count = 20, inputs = 4, outputs = 2, reply_delay = ["11bit", "40bit"], watchdog = "100ms", deadline = "40ms", ident = 0x80E0, retry_share = 0.01 },
  { address = 30, inputs = 0, outputs = 8, absent = true },
]

[[fault]]
kind = "segment-lost"
at = "0bit"
every = "20000ms"
length = "15000bit"
stations = [5, 6, 7]
)";

TEST(PlantScenario, WritesBackWhatItRead) {
  EXPECT_EQ(write_scenario(read_scenario(kVersionTwo, "")), kVersionTwo);
}

TEST(PlantScenario, HandsDefaultsDownAndCountsAddressesUp) {
  const Scenario plant = read_scenario(R"(protocol = "profibus"
    bit_rate = "12M"
    watchdog = "50ms"
    hsa = 20
    master = [{ address = 2, watchdog = "20ms", slave = [{ count = 2 }, { watchdog = "9ms" }] },
              { address = 1, hsa = 10, slave = [{ address = 50 }] }])",
                                       "");
  const Master& first = *plant.stations[0].master;
  const Master& second = *plant.stations[1].master;
  EXPECT_EQ(std::pair(first.hsa, second.hsa), std::pair(10, 20));
  EXPECT_EQ(first.slaves[0].watchdog, std::chrono::milliseconds{50});
  EXPECT_EQ(second.slaves[1].watchdog, std::chrono::milliseconds{20});
  EXPECT_EQ(second.slaves[2].watchdog, std::chrono::milliseconds{9});
  EXPECT_EQ(second.slaves[2].address, Address{5});
  const BusParameters usual(second, plant.bit_rate);
  EXPECT_EQ(usual.slot_time, plant.bit_rate.time_of(1000));
  EXPECT_EQ(usual.idle_time_2, plant.bit_rate.time_of(800));
  EXPECT_EQ(usual.retry_limit, 4);
}

// At 1 Mbit/s a bit time is a microsecond, and the standard values are those of 1.5 Mbit/s.
Scenario plant_with(std::string_view master, std::string_view top = "") {
  return read_scenario(fmt::format("protocol = 'profibus'\nbit_rate = '1M'\nreply_delay = '20bit'\n"
                                   "{}\n[[master]]\naddress = 2\n{}\n",
                                   top, master),
                       "plant.toml");
}

std::string plant_refusal(std::string_view master) {
  try {
    plant_with(master);
  } catch (const UserError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(PlantScenario, NamesTheLineAndTheFix) {
  EXPECT_THAT(plant_refusal("slave = [{ input = 2 }]"),
              HasSubstr("line 7: a slave has no key 'input'; did you mean 'inputs'?"));
  EXPECT_THAT(plant_refusal("slave = [{ inputs = 245 }]"), HasSubstr("from 0 to 244"));
  EXPECT_THAT(plant_refusal("slave = [{ count = 125 }]"), HasSubstr("address 127 is past 126"));
  EXPECT_THAT(plant_refusal("slave = [{ address = 2 }]"), HasSubstr("address 2 is used twice"));
  EXPECT_THAT(plant_refusal("slave = [{ reply_delay = ['9us', '1us'] }]"), HasSubstr("backwards"));
  EXPECT_THAT(plant_refusal("panel = [{ to = 9, every = '1s' }]"), HasSubstr("another master"));
  EXPECT_THAT(plant_refusal("dpv1 = [{ to = '9-', every = '1s' }]"), HasSubstr("be addresses"));
  EXPECT_THAT(plant_refusal("hsa = 1"), HasSubstr("line 7: 'hsa' must be from"));
  EXPECT_THAT(plant_refusal("[[slave]]"), HasSubstr("write [[master.slave]]"));
  EXPECT_THAT(plant_refusal("panel = [{ to = 1 }]"), HasSubstr("a panel needs exactly one of"));
  EXPECT_THAT(plant_refusal("[[station]]"), HasSubstr("make each of them a [[master]]"));
  EXPECT_THAT(plant_refusal("[[fault]]\nkind = 'clear'\nstation = 2\nevery = '1s'"),
              HasSubstr("needs 'length'"));
}

// A poll takes 11 x (13 + 17) + 20 + 37 bit times, and a token pass 33 + 37.
constexpr double kPoll = 387;
constexpr double kPass = 70;
constexpr std::string_view kBare = "gap_factor = 0\nglobal_control = 'never'\n";
constexpr std::string_view kTen = "slave = [{ count = 10, inputs = 8, outputs = 4 }]\n";

Prediction predict_plant(std::string_view master, std::string_view top = "") {
  return run_simulation(plant_with(master, top), {.max_steps = 40'000, .precision = 0});
}

Estimate last_update(std::string_view master, std::string_view top = "") {
  return predict_plant(master, top).slaves.back().update_interval.value();
}

TEST(DpMaster, AFreeCycleIsItsPollsAndAToken) {
  const Estimate update = last_update(fmt::format("{}{}", kBare, kTen));
  EXPECT_EQ(update.min_us, 10 * kPoll + kPass);
  EXPECT_EQ(update.max_us, 10 * kPoll + kPass);
}

TEST(DpMaster, GlobalControlAndAGapPollLengthenTheCycle) {
  const Estimate update =
      last_update(fmt::format("global_control = 'cycle'\ngap_factor = 1\n{}", kTen));
  EXPECT_EQ(update.min_us, 10 * kPoll + kPass + (13 * 11 + 150));
  EXPECT_EQ(update.max_us, *update.min_us + 66 + 300);
}

TEST(DpMaster, ACutListGoesOnAtTheNextVisit) {
  // Every token is late, so each visit has one poll.
  const Prediction prediction = predict_plant(fmt::format("{}{}", kBare, kTen), "ttr = '256bit'");
  for (const SlavePrediction& slave : prediction.slaves) {
    EXPECT_EQ(slave.update_interval->mean_us, 10 * (kPoll + kPass));
  }
  EXPECT_EQ(prediction.stations[0].cut_share, 1);
}

TEST(DpMaster, MinSlaveIntervalPacesItToWithinATokenPass) {
  const Estimate update = last_update(fmt::format("{}{}min_slave_interval = '5ms'", kBare, kTen));
  EXPECT_GE(update.min_us, 5000);
  EXPECT_LT(update.max_us, 5000 + kPass);
}

constexpr std::string_view kPanel =
    "[[master]]\naddress = 1\ngap_factor = 0\nack_delay = '20bit'\n"
    "panel = [{ to = 2, every = '100ms', burst = 3, request = 39, reply = 0 }]\n";

TEST(DpMaster, AnEquidistantCycleStaysConstantBesideAPanel) {
  for (const std::string_view other : {std::string_view{}, kPanel}) {
    const Estimate update = last_update(fmt::format("cycle = '10ms'\n{}{}", kTen, other));
    EXPECT_EQ(update.min_us, 10'000);
    EXPECT_EQ(update.max_us, 10'000);
  }
}

TEST(DpMaster, APanelsBurstFallsIntoOneCycleAndMissesADeadlineThere) {
  const SlavePrediction slave =
      predict_plant(
          fmt::format("{}deadline = '5ms'\nack_delay = '20bit'\n{}{}", kBare, kTen, kPanel))
          .slaves.front();
  const double cycle = 10 * kPoll + 2 * kPass;
  const double burst = 3 * (11 * (50 + 1) + 20 + 37);
  EXPECT_EQ(slave.update_interval->max_us, cycle + burst);
  const double mean = cycle / (1 - burst / 100'000);
  EXPECT_NEAR(slave.update_interval->mean_us, mean, 5);
  EXPECT_NEAR(*slave.past_deadline, mean / 100'000, 0.003);
  EXPECT_FALSE(slave.past_watchdog);
}

TEST(DpMaster, AnAbsentSlaveCostsOneTryAndARetryCostsASlotTime) {
  const Prediction absent = predict_plant(
      fmt::format("{}slave = [{{ inputs = 8, outputs = 4 }}, {{ absent = true }}]", kBare));
  EXPECT_EQ(absent.slaves[0].update_interval->mean_us, kPoll + kPass + 11 * 11 + 300);
  EXPECT_FALSE(absent.slaves[1].update_interval);
  const Estimate lossy = last_update(fmt::format(
      "{}retry_limit = 15\nslave = [{{ inputs = 8, outputs = 4, retry_share = 0.2 }}]", kBare));
  EXPECT_NEAR(lossy.mean_us, kPoll + kPass + 0.25 * (13 * 11 + 300), 8);
}

TEST(DpMaster, AMasterWithOnlyQueuesIsPredictedAsAStationIs) {
  const auto rotation = [](std::string_view table, std::string_view rest) {
    const std::string text = fmt::format(
        "protocol = 'profibus'\nbit_rate = '1M'\nttr = '2ms'\ntoken_pass = '100bit'\n{1}\n"
        "[[{0}]]\nqueue = [{{ rate = '400/s', service = '1ms', priority = 1 }}]\n"
        "[[{0}]]\nqueue = [{{ rate = '300/s', service = '0.5ms' }}]",
        table, rest);
    return *run_simulation(read_scenario(text, ""), {.max_steps = 100'000, .precision = 0})
                .rotation;
  };
  const Estimate master = rotation("master", "gap_factor = 0");
  const Estimate station = rotation("station", "");
  EXPECT_NEAR(master.mean_us / station.mean_us, 1, 0.01);
  EXPECT_NEAR(*master.sd_us / *station.sd_us, 1, 0.02);
}

}  // namespace
}  // namespace fieldtap::models::dp_master_test
