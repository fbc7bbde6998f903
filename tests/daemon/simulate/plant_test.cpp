#include <fmt/format.h>
#include <gmock/gmock.h>

#include "daemon/models/scenario/file.h"
#include "daemon/simulate/traffic.h"
#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::plant_test {
namespace {

using namespace std::chrono_literals;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

// A PLC at 2 with slaves 3 and 4. Its frames are written as words: "T2>1" is a token, "2>3" a
// Data_Exchange, "3>2:RS" a reply, and "2>3@61=88" one to a SAP with its data. "?" is damage, and
// "~9" is a silence of so many slot times.
class Transcript final : public capture::FrameSink {
 public:
  Transcript(std::string_view master, const std::vector<std::string_view>& faults = {},
             Duration duration = 40ms) {
    models::Scenario scenario = models::read_scenario(
        fmt::format("protocol = 'profibus'\nbit_rate = '1.5M'\nreply_delay = ['20bit', '30bit']\n"
                    "ttr = '9000bit'\nhsa = 6\ngap_factor = 1\nstart_up = false\n"
                    "[[master]]\naddress = 2\nwatchdog = '10ms'\nglobal_control = 'never'\n"
                    "slave = [{{ count = 2, inputs = 2, outputs = 1, ident = 0x1234 }}]\n{}",
                    master),
        "");
    for (const std::string_view fault : faults) {
      scenario.faults.push_back(models::parse_fault(fault, scenario.bit_rate));
    }
    generate_traffic(scenario, {.duration = duration}, *this);
  }

  std::string text;

 private:
  void on_stream(capture::StreamId /*stream*/, const StreamInfo& /*info*/) override {}
  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) override {
    for (const Frame& frame : frames) {
      EXPECT_GE(frame.time, began_);
      if (const auto slots = (frame.time - ended_) / 200us; slots > 1) {
        text += fmt::format("~{} ", slots);
      }
      began_ = frame.time;
      ended_ = frame.time + fieldtap::profibus::wire_time(frame.bytes.size(), BitRate{1'500'000});
      text += frame.kind == FrameKind::kValid ? word(fieldtap::profibus::parse(frame.bytes)) : "?";
      text += ' ';
    }
  }

  static std::string word(const fieldtap::profibus::Telegram& telegram) {
    if (telegram.is_short_ack()) return "SC";
    const std::string pair = fmt::format("{}>{}", telegram.sa, telegram.da);
    if (telegram.is_token()) return "T" + pair;
    if (telegram.dsap) {
      return fmt::format("{}@{}={:02X}", pair, *telegram.dsap, fmt::join(telegram.data, ""));
    }
    const std::string_view function = telegram.fc.name();
    return function == "SRD-high" || function == "DL" ? pair : fmt::format("{}:{}", pair, function);
  }

  Time began_;
  Time ended_;
};

std::string wire_with(std::string_view fault, std::string_view master = "") {
  return Transcript(master, {fault}).text;
}

constexpr std::string_view kOtherMaster = "[[master]]\naddress = 1\n";

// The bytes are those of the standard's tables, as real recordings have them.
TEST(PlantTraffic, StartsEachSlaveUp) {
  EXPECT_THAT(Transcript("start_up = true").text,
              ContainsRegex("^T2>2 2>3@60= 3>2@62=020500FF1234 .*2>3@61=8801010B123400800000 SC "
                            ".*2>3@62=1120 SC .*2>3@60= 3>2@62=000C00021234 .*2>3 3>2 2>4 4>2 "));
}

TEST(PlantTraffic, SweepsTheGapOneAddressAVisit) {
  const std::string cycle = "T2>2 2>3 3>2 2>4 4>2 ";
  EXPECT_THAT(Transcript("").text,
              HasSubstr(fmt::format("2>4:FDL-status 4>2:OK {0}2>5:FDL-status {0}2>6:FDL-status "
                                    "{0}2>0:FDL-status {0}2>1:FDL-status {0}{0}",
                                    cycle)));
}

TEST(PlantTraffic, FillsAnEquidistantCycle) {
  EXPECT_THAT(Transcript("cycle = '1ms'").text,
              ContainsRegex("4>2 (2>2:FDL-status ){5,9}T2>2 2>3 "));
}

TEST(PlantTraffic, ALostSlaveIsRetriedOnceAndThenAskedForItsDiagnosis) {
  EXPECT_THAT(wire_with("station-lost,station=3,at=5.2ms,duration=5ms", "gap_factor = 0"),
              ContainsRegex("2>3 2>3 2>4 4>2 T2>2 2>3@60= 2>4 .*2>3@61=.*2>3 3>2 "));
}

TEST(PlantTraffic, ASlaveWhoseWatchdogRanOutRefusesItsOutputs) {
  EXPECT_THAT(wire_with("token-held,station=2,delay=11ms,at=5ms,duration=1ms"),
              ContainsRegex("~55 T2>2 2>3 3>2:RS .*2>3@60= 3>2@62=020500FF"));
  EXPECT_THAT(wire_with("token-held,station=2,delay=8ms,at=5ms,duration=1ms"),
              Not(HasSubstr("RS")));
}

TEST(PlantTraffic, ClearIsToldAtOnceAndTakenBack) {
  EXPECT_THAT(wire_with("clear,station=2,at=5ms,duration=5ms"),
              ContainsRegex("2>127@58=0200 2>3 3>2 .*2>127@58=0000 "));
  EXPECT_THAT(wire_with("station-lost,station=4,at=5ms", "auto_clear = true"),
              HasSubstr("2>127@58=0200"));
}

TEST(PlantTraffic, APanelIsAnsweredAtTheVisitsOfThePlc) {
  EXPECT_THAT(
      Transcript(fmt::format("{}panel = [{{ to = 2, every = '30ms', offset = '1ms', burst = "
                             "2, processing = '2ms' }}]",
                             kOtherMaster))
          .text,
      ContainsRegex("T2>1 (1>2@18=F1..3201[0-9A-F]* SC ){2}T1>2 .*4>2 2>1@20=F1..3203"));
}

TEST(PlantTraffic, AToolJoinsByTheGapOpensAConnectionAndPollsForItsRecord) {
  EXPECT_THAT(
      Transcript("[[master]]\naddress = 0\n"
                 "dpv1 = [{ to = 4, every = '1s', offset = '0s', reply = 6, processing = '2ms' }]",
                 {"station-lost,station=0,duration=3ms"})
          .text,
      ContainsRegex("2>0:FDL-status 0>2:OK T2>0 .*0>4@49=57.* 4>0@50=57.* 0>4@40=5E012F02 SC "
                    ".*0>4@40= SC .*0>4@40= 4>0@50=5E012F020000 "));
  EXPECT_THAT(wire_with("record-refused,station=3", "dpv1 = [{ to = 3, every = '20ms' }]"),
              HasSubstr("2>3@51= 3>2@51=DE80B000 "));
}

TEST(PlantTraffic, StagesTheFaultsOfASlave) {
  for (const auto& [fault, pattern] : std::initializer_list<std::pair<const char*, const char*>>{
           {"parameter-fault,station=3,code=0x4321", "2>3@61=.*3>2@62=420500FF4321"},
           {"configuration-fault,station=3", "2>3@62=.*3>2@62=060500FF"},
           {"never-ready,station=3", "2>3@62=1120 SC [^@]*@60= 3>2@62=020500FF"},
           {"locked,station=3,other=9", "^T2>2 (2>3@60= 3>2@62=000400091234 [^@]*)+$"},
           {"status-only,station=3", "2>3@60= 2>4 4>2 2>3:FDL-status 3>2:OK"},
           {"static-diagnosis,station=3,at=5ms", "3>2:DH ([^@]*@60= 3>2@62=000E00021234 ){5}"},
           {"diagnosis,station=3,at=5ms,code=6", "3>2:DH .*3>2@62=080C000212344201804026 "},
           {"module-pulled,station=3,code=3", "3>2@62=080C000212340582000030 "},
           {"short-watchdog,station=3,delay=3ms", "2>3@61=8803010B123400840000 "},
           {"wrong-outputs,station=3,bytes=2", "2>3 3>2 .*2>3 3>2:RS "},
           {"refusals,station=3", "2>3 3>2:RR 2>4 "},
           // Its reply runs into the retry, or serves as the reply to that.
           {"slow-slave,station=3,delay=285bit", "2>3 \\? "},
           {"slow-slave,station=3,delay=500bit", "2>3 2>3 3>2 2>4 "},
           {"duplicate-address,station=3,probability=1", "2>3 (\\? )+2>3 (\\? )+2>4 4>2 "},
           {"duplicate-address,station=3,probability=0.01,code=1", "2>3 3>2:RS "},
           {"segment-lost,stations=3-4,at=5ms", "2>3@60= 2>4@60= "}}) {
    EXPECT_THAT(wire_with(fault), ContainsRegex(pattern)) << fault;
  }
}

TEST(PlantTraffic, StagesTheFaultsOfAMaster) {
  for (const auto& [fault, pattern] : std::initializer_list<std::pair<const char*, const char*>>{
           {"station-lost,station=1,at=5ms", "T2>1 T2>1 T2>1 T2>2 "},
           {"duplicate-address,station=1,probability=1", "T2>1 (\\? )+T1>2 "},
           {"wrong-parameters,station=1,factor=12", "T2>1 T2>1 T1>2 "},
           {"token-held,station=1,delay=2800bit", "2>1:OK ~9 T1>2 "},
           // The time-out of master 2 is ten slot times, and that of master 1 is eight.
           {"token-held,station=1,delay=1s", "2>1:OK ~10 T2>2 T2>2 2>3:FDL-status "},
           {"token-lost,station=2,at=5ms", "~[89] T1>1 T1>1 "},
           {"short-ttr,delay=256bit", "T1>2 2>3 3>2 T2>1 T1>2 2>4 4>2 T2>1 "},
           {"overstay,station=1,delay=1ms", "T2>1 (1>2@20=[0-9A-F]* SC ){10}"},
           {"bus-silent,at=5ms,duration=20ms",
            "~1[01][0-9] T1>1 T1>1 1>2:FDL-status 2>1:OK T1>2 "}}) {
    EXPECT_THAT(wire_with(fault, kOtherMaster), ContainsRegex(pattern)) << fault;
  }
}

TEST(PlantTraffic, StagesTheFaultsOfTheLine) {
  EXPECT_THAT(wire_with("swapped-wires"), testing::MatchesRegex("(\\? |~[0-9]+ )+"));
  const std::string far_end = wire_with("missing-terminator,stations=4,probability=0.3");
  EXPECT_THAT(far_end, HasSubstr("2>4 ? "));
  EXPECT_THAT(far_end, HasSubstr("2>4 2>4 "));
  EXPECT_THAT(far_end, Not(ContainsRegex("2>3 [^3]")));
  const std::string spikes = wire_with("spikes,probability=0.5");
  EXPECT_THAT(spikes, HasSubstr("?"));
  EXPECT_THAT(spikes, Not(ContainsRegex("2>3 (\\? )*2>3 ")));
  EXPECT_THAT(wire_with("interference,every=15ms,length=100us,at=1ms"),
              ContainsRegex("^([^?]{20,}(\\? .{0,20})+){3}[^?]*$"));
  EXPECT_THAT(wire_with("loose-connector,station=4,every=10ms,length=3ms"),
              ContainsRegex("(2>4@61.*){3}"));
}

TEST(PlantTraffic, RefusesAFaultThatCouldDoNothing) {
  for (const std::string_view fault :
       {"clear,station=3", "clear,station=1", "locked,station=3,other=2", "diagnosis,station=2",
        "segment-lost,stations=3-5", "record-refused,station=3", "refusals,station=3,code=4"}) {
    EXPECT_THROW(wire_with(fault, kOtherMaster), UserError) << fault;
  }
}

}  // namespace
}  // namespace fieldtap::simulate::plant_test
