#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/event.h"
#include "decoders/base/bytes.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::measure::profibus {

using namespace fieldtap::profibus;

inline constexpr EventKind kParameterFault{"PARAMETER_FAULT", Severity::kFault};
inline constexpr EventKind kConfigurationFault{"CONFIGURATION_FAULT", Severity::kFault};
inline constexpr EventKind kDiagnosis{"DIAGNOSIS", Severity::kWarning};
inline constexpr EventKind kDiagnosisCleared{"DIAGNOSIS_CLEARED", Severity::kInfo};
inline constexpr EventKind kDataExchangeEntered{"DATA_EXCHANGE_ENTERED", Severity::kInfo};
inline constexpr EventKind kDataExchangeLeft{"DATA_EXCHANGE_LEFT", Severity::kFault};

// An update that takes more of the watchdog time than this is late.
inline constexpr double kWatchdogMargin = 0.8;

// The values are those of fieldtap.v1.DpState.
enum class DpState : std::uint8_t {
  kUnknown = 0,
  kWaitPrm = 1,
  kWaitCfg = 2,
  kConfigured = 3,
  kDataExchange = 4,
  kParameterFault = 5,
  kConfigurationFault = 6,
};

// The values are those of fieldtap.v1.WatchdogSource.
enum class WatchdogSource : std::uint8_t { kUnknown = 0, kHeard = 1, kRemembered = 2 };

// fieldtap.v1.DpSlave says what the members mean.
struct DpSlave {
  DpState state = DpState::kUnknown;
  std::optional<Address> master;
  std::optional<Duration> watchdog;
  WatchdogSource watchdog_source = WatchdogSource::kUnknown;
  std::optional<std::uint16_t> expected_ident;
  bool dpv1 = false;
  ByteVector user_parameters;
  ByteVector configuration;
  std::optional<int> input_bytes;
  std::optional<int> output_bytes;
  ByteVector diagnosis;
  std::string fault;
  std::string last_fault;
  std::optional<Time> updated;
};

// fieldtap.v1.ProfibusMaster says what the members mean. StationStats has the master's cycle.
struct BusParameters {
  std::optional<int> slot_time_bits;
  std::optional<int> idle_time_1_bits;
  std::optional<int> idle_time_2_bits;
  std::optional<Address> hsa;
  std::optional<Duration> gap_pause;
  std::optional<int> retry_limit;
};

// Measurements::detail for PROFIBUS.
struct Detail {
  AddressMap<DpSlave> slaves;
  std::vector<Address> missing;
  std::map<Address, BusParameters> masters;
};

}  // namespace fieldtap::measure::profibus
