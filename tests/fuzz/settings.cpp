// The target for what people write: GSD files, scenarios, the configuration and HTTP queries.

#include "daemon/api/query.h"
#include "daemon/models/predict.h"
#include "daemon/models/scenario/file.h"
#include "daemon/monitor/config/config.h"
#include "daemon/report/build/names.h"
#include "daemon/simulate/traffic.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/gsd_lookup.h"
#include "fieldtap/v1/service.pb.h"
#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {
namespace {

void run_gsd(Input& input) {
  const Bytes configuration = input.counted();
  const Bytes parameters = input.counted();
  const auto diagnosis = profibus::parse_diagnosis(input.counted());
  const profibus::Gsd gsd = profibus::parse_gsd(text_of(input.rest()), "file");
  for (const std::string& warning : gsd.warnings) Heard().on_warning(warning);
  std::size_t fitted = 0;
  for (const auto& module : find_modules(gsd, configuration, parameters))
    fitted += module.configuration.size();
  require(fitted <= configuration.size(), "a byte of a configuration is in one module");
  profibus::GsdLibrary library{{gsd.ident, gsd}, {gsd.ident, {}}};
  const profibus::SlaveFacts slave{parameters.size() % 2 == 0, configuration, parameters,
                                   choose_gsd(library, gsd.ident, configuration, parameters).gsd};
  if (diagnosis) Heard().on_warning(in_words(*diagnosis, slave).blocks);
  Heard().on_warning(configuration_difference(parameters, slave));
  require(
      profibus::configuration_difference(configuration, {.configuration = configuration}).empty(),
      "a configuration does not differ from itself");
}

void run_scenario(Input& input) {
  const int wish = input.byte() % 8;
  const int work = in_a_hurry ? 0 : wish;
  const models::Scenario scenario = models::read_scenario(text_of(input.rest()), "file");
  const std::string written = models::write_scenario(scenario);
  try {
    require(models::write_scenario(models::read_scenario(written, "copy")) == written,
            "a scenario survives being written");
  } catch (const UserError&) {
    require(false, "a scenario that was written can be read");
  }
  if (work == 1) {
    Heard heard;
    read_all(*simulate::open_traffic(scenario, {.duration = std::chrono::milliseconds{5}}), heard);
    examine(heard, Depth::kTracker);
  }
  if (work == 2) models::predict(scenario, {.simulation = {.max_steps = 2000}});
}

void run_fault(Input& input) { models::parse_fault(text_of(input.rest()), BitRate{500'000}); }

void run_config(Input& input) {
  const Bytes bytes = input.rest();
  // That key opens files, and an escape could spell it.
  const std::string lower = to_lower(to_utf8(text_of(bytes)));
  for (const std::string_view word : {"gsd", "\\u", "\\x"}) {
    if (lower.find(word) != std::string::npos) return;
  }
  for (const monitor::BusConfig& bus : monitor::parse_config(text_of(bytes), "file").buses) {
    if (!bus.names) continue;
    for (const auto& [address, port] : bus.names->ports) {
      for (const mvb::Variable& variable : port.variables)
        mvb::read_variable(variable, Input(bytes).take(address % 33U));
    }
  }
}

template <typename Request>
void run_query(Input& input) {
  Request request;
  api::read_query(text_of(input.rest()), request);
}

constexpr std::array kReaders{run_gsd,
                              run_scenario,
                              run_fault,
                              run_config,
                              run_query<v1::ListFramesRequest>,
                              run_query<v1::GetReportRequest>,
                              run_query<v1::PredictRequest>};

void run_settings(Bytes bytes) {
  Input input(bytes);
  try {
    input.one_of(kReaders)(input);
  } catch (const UserError& error) {
    require(!std::string_view(error.what()).empty(), "a refusal says why");
  }
}

constexpr std::string_view kSeedGsd = R"(#Profibus_DP
ExtUserPrmData = 1 "Filter"
BitArea(2-3) 0 0-3
EndExtUserPrmData
ExtUserPrmData = 2 "Limit"
Unsigned16 7 0-900
EndExtUserPrmData
Vendor_Name = "A" ; note
Model_Name = "B \
C"
Ident_Number = 0x1234
Modul_Offset = 1
User_Prm_Data_Len = 2
User_Prm_Data = 0,1
Unit_Diag_Bit(0) = "Fan"
Unit_Diag_Not_Bit(1) = "Air"
UnitDiagType = 129
X_Unit_Diag_Area = 4-7
X_Value(3) = "Coil"
X_Unit_Diag_Area_End
EndUnitDiagType
Channel_Diag(17) = "Load"
Module = "In" 0x10
Ext_Module_Prm_Data_Len = 3
Ext_User_Prm_Data_Const(0) = 0x01
Ext_User_Prm_Data_Ref(0) = 1
Ext_User_Prm_Data_Ref(1) = 2
EndModule
Module = "Pair" 0x20, 0x20
EndModule
)";

constexpr std::string_view kSeedNames = R"([[bus]]
name = "a"
serial = "a"
dual = "mirrored"
side_b = "b"
max_skew = "1ms"
station = [{ address = 3, name = "Pump" }]
[[bus.port]]
address = 0x20
name = "Door"
variable = [
  { name = "open", type = "BOOLEAN1", byte = 1, bit = 3, bit_0_is_highest = true },
  { name = "speed", type = "bipolar2.16", byte = 2, scale = 0.5, offset = 1, unit = "m/s" },
  { name = "at", type = "TIMEDATE48", byte = 4 },
]
)";

Seeds settings_seeds() {
  // The configuration, the parameters and a diagnosis with a block of each kind.
  const ByteVector heard{0, 3, 0x10, 0x20, 0x20, 5,    0, 1, 1,    0,    7, 16,   8,    0,
                         0, 1, 0x12, 0x34, 5,    0x81, 1, 0, 0x31, 0x42, 1, 0x81, 0x41, 0x31};
  Seeds seeds{joined(heard, bytes_of(kSeedGsd)),
              joined({2}, bytes_of("slow-slave,at=2s,station=10,delay=200bit")),
              joined({3}, bytes_of(project_file("tests/daemon/monitor/config-v1.toml"))),
              joined({3}, bytes_of(kSeedNames)),
              joined({4}, bytes_of("around=2026-01-31T09:12:44.5Z&filter.stations=12&limit=50")),
              joined({5}, bytes_of("bus=a%20b+c&histograms")),
              joined({6}, bytes_of("bus=a&seed=1"))};
  for (const std::string name : {"profibus-plant", "mvb-event-polling", "scenarios/h1-35",
                                 "scenarios/token-bus-asymmetric-40"}) {
    const std::string text = project_file("captures/" + name + ".toml");
    for (std::uint8_t work = 1; work <= 2; ++work)
      seeds.push_back(joined({1, work}, bytes_of(text)));
  }
  return seeds;
}

}  // namespace

Target settings_target() { return {"settings", run_settings, settings_seeds}; }

}  // namespace fieldtap::fuzz
