#include <gmock/gmock.h>

#include "daemon/models/scenario/fault_kinds.h"
#include "tests/daemon/models/scenarios.h"

namespace fieldtap::models {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

constexpr std::string_view kTop =
    "protocol = \"profibus\"\nbit_rate = 500000\nttr = \"20ms\"\ntoken_pass = \"100bit\"\n";

std::string refusal(const std::string& text) {
  try {
    scenario_from(text);
  } catch (const UserError& error) {
    return error.what();
  }
  return "accepted";
}

// The queue is on line 6.
std::string queue_refusal(std::string_view keys) {
  return refusal(fmt::format("{}[[station]]\nqueue = [{{ {} }}]\n", kTop, keys));
}

TEST(Scenario, ReadsTimesRangesAndAddresses) {
  const Scenario scenario = sample_scenario("profibus-four-masters");
  ASSERT_EQ(scenario.stations.size(), 4);
  EXPECT_EQ(scenario.ttr, 40ms);
  EXPECT_EQ(scenario.idle_rotation(), 4ms);
  EXPECT_NEAR(scenario.load(), 0.805, 1e-9);
  const Queue& queue = scenario.stations[2].queues[0];
  EXPECT_EQ(queue.arrivals.shortest, 15ms);
  EXPECT_EQ(queue.arrivals.longest, 25ms);
  EXPECT_EQ(queue.processing, 8ms);
  EXPECT_EQ(number(sample_scenario("h1-20").stations.back().address), 32);
}

// Every key of version 1, as it must stay readable.
constexpr std::string_view kVersionOne = R"(version = 1
protocol = "profibus"
bit_rate = 1500000
ttr = "20000bit"
token_pass = "0.1001ms"

[[station]]
address = 2
count = 2
ttr = "9000bit"
token_pass = "100bit"
weight = 2.5
queue = [
  { priority = 0, every = "15000bit", offset = "1bit", service = "400bit", to = 20, ident = 0x80E0 },
  { priority = 0, cyclic = true, service = "300bit" },
  { priority = 1, rate = "0.5/s", service = "900bit", processing = "30bit", deadline = "20s" },
  { priority = 1, every = ["100bit", "200000bit"], service = "900bit" },
]

[[fault]]
kind = "slow-slave"
at = "20s"
duration = "30s"
station = 20
delay = "200bit"
)";

constexpr std::string_view kVersionOneMvb = R"(version = 1
protocol = "mvb"
bit_rate = 1500000
basic_period = "2ms"
sporadic_phase = "0.8ms"
arbitration = "bit-stuffing"

[[device]]
address = 7
port = [
  { address = 0x100, bits = 64, period = "16ms" },
]
queue = [
  { priority = 1, every = "20ms", offset = "random", deadline = "50ms" },
]

[[fault]]
kind = "port-drift"
at = "1s"
port = 256
factor = 1.1
)";

TEST(Scenario, WritesBackWhatItRead) {
  EXPECT_EQ(write_scenario(scenario_from(kVersionOne)), kVersionOne);
  EXPECT_EQ(write_scenario(scenario_from(kVersionOneMvb)), kVersionOneMvb);
  const Scenario bus = sample_scenario("token-bus-asymmetric-60");
  EXPECT_EQ(scenario_from(write_scenario(bus, "two\nlines")).stations[3].queues[3].timer, 2500us);
}

TEST(Scenario, ReadsAFileHoweverItWasSaved) {
  std::string windows = "# Zykluszeit in \xB5s\r\n";
  std::string utf16 = "\xFF\xFE";
  for (const char c : kVersionOne) {
    windows += c == '\n' ? "\r\n" : std::string(1, c);
    utf16 += {c, '\0'};
  }
  for (const std::string& saved : {windows, utf16, "\xEF\xBB\xBF" + std::string(kVersionOne)}) {
    EXPECT_EQ(write_scenario(scenario_from(saved)), kVersionOne);
  }
}

TEST(Scenario, ReadsAWholeNumberInQuotes) {
  EXPECT_EQ(scenario_from(fmt::format("{}[[station]]\ncount = '3'", kTop)).stations.size(), 3);
}

TEST(Scenario, ReadsRatesInAnyUnit) {
  for (const std::string_view rate : {"2/s", "120 / min", "1/500ms", "2Hz"}) {
    const Scenario scenario = scenario_from(
        fmt::format("{}[[station]]\nqueue = [{{ rate = '{}', service = '1ms' }}]", kTop, rate));
    EXPECT_DOUBLE_EQ(scenario.stations[0].queues[0].arrivals.per_second(), 2) << rate;
  }
}

TEST(Scenario, NamesTheLineAndTheFix) {
  EXPECT_EQ(queue_refusal("rate = '1/s', servise = '1ms'"),
            "bus.toml, line 6: a queue on PROFIBUS has no key 'servise'; did you mean 'service'?");
  EXPECT_THAT(queue_refusal("rate = '1/s', service = 600"), HasSubstr("6: 'service' needs a unit"));
  EXPECT_THAT(queue_refusal("rate = '1/s', service = '6'"),
              HasSubstr("6: service: '6' needs a unit"));
  EXPECT_THAT(queue_refusal("rate = 20, service = '1ms'"), HasSubstr("as in \"20/s\""));
  EXPECT_THAT(queue_refusal("rate = '-1/s', service = '1ms'"), HasSubstr("6: 'rate' must be"));
  EXPECT_THAT(queue_refusal("rate = 'nan/s', service = '1ms'"), HasSubstr("6: 'rate' must be"));
  EXPECT_THAT(queue_refusal("service = '1ms'"), HasSubstr("6: a queue needs exactly one of"));
  EXPECT_THAT(queue_refusal("every = ['2s', '1s'], service = '1ms'"), HasSubstr("runs backwards"));
  EXPECT_THAT(queue_refusal("every = '1s', service = '0ms'"), HasSubstr("longer than zero"));
  EXPECT_THAT(queue_refusal("priority = 2, every = '1s', service = '1ms'"),
              HasSubstr("6: PROFIBUS has no priority 2"));
  EXPECT_THAT(refusal("protocol = profibus\n"), HasSubstr("line 1: this is not TOML"));
  EXPECT_THAT(refusal("protocl = 'h1'\n"), HasSubstr("did you mean 'protocol'?"));
  EXPECT_THAT(refusal("version = 3\n"),
              HasSubstr("line 1: this fieldtap reads scenarios up to version 2"));
}

TEST(Scenario, LaysAnImpossibleValueAtItsOwnLine) {
  EXPECT_THAT(refusal(fmt::format("{}[[station]]\n[[station]]\nweight = 1\naddress = 1\n", kTop)),
              HasSubstr("line 8: address 1 is used twice"));
  EXPECT_THAT(
      refusal(fmt::format("{}[[station]]\n[[fault]]\nkind = 'overstay'\nstation = 1\n", kTop)),
      HasSubstr("line 6: the fault 'overstay' needs 'delay'"));
  EXPECT_THAT(refusal("protocol = 'mvb'\n[[device]]\nport = [{ address = 1, period = '3ms' }]"),
              HasSubstr("line 3: a port's period must be"));
}

TEST(Scenario, RefusesWhatIsTooLarge) {
  EXPECT_THAT(refusal(fmt::format("{}[[station]]\ncount = 1000000000\n", kTop)),
              HasSubstr("line 6: 'count' must be a whole number from 1 to 1024"));
  EXPECT_THAT(refusal(std::string(kMaxScenarioBytes + 1, ' ')), HasSubstr("over 4 MiB"));
  EXPECT_THAT(refusal("a = " + std::string(100'000, '[')), HasSubstr("this is not TOML"));
  std::string dotted;
  for (int i = 0; i < 100'000; ++i) dotted += "a.";
  EXPECT_THAT(refusal(dotted + "a = 1"), HasSubstr("line 1: the line is too long"));
}

TEST(Scenario, ReadsAFaultFromTheCommandLine) {
  const Fault fault = parse_fault("slow-slave,at=2s,station=0x10,delay=200bit", BitRate{500'000});
  EXPECT_EQ(fault.kind, FaultKind::kSlowSlave);
  EXPECT_EQ(fault.at, 2s);
  EXPECT_EQ(fault.station, Address{16});
  EXPECT_EQ(fault.delay, 400us);
  EXPECT_THROW(parse_fault("slow-salve", BitRate{500'000}), UserError);
  EXPECT_THROW(parse_fault("load,station=1.5", BitRate{500'000}), UserError);
}

}  // namespace
}  // namespace fieldtap::models
