#pragma once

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

// fieldtap.v1.DpSlave says what the members mean.
struct DpSlave {
  DpState state = DpState::kUnknown;
  std::optional<Address> master;
  std::optional<Duration> watchdog;
  std::optional<std::uint16_t> expected_ident;
  bool dpv1 = false;
  ByteVector user_parameters;
  ByteVector configuration;
  std::optional<int> input_bytes;
  std::optional<int> output_bytes;
  ByteVector diagnosis;
  std::string fault;
  std::string last_fault;
  Time updated;
};

// Measurements::detail for PROFIBUS.
struct Detail {
  AddressMap<DpSlave> slaves;
  std::vector<Address> missing;
};

}  // namespace fieldtap::measure::profibus
