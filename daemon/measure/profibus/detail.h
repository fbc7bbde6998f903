#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/event.h"
#include "decoders/base/bytes.h"
#include "decoders/profibus/acyclic.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::measure::profibus {

using namespace fieldtap::profibus;

inline constexpr EventKind kParameterFault{"PARAMETER_FAULT", Severity::kFault};
inline constexpr EventKind kConfigurationFault{"CONFIGURATION_FAULT", Severity::kFault};
inline constexpr EventKind kDiagnosis{"DIAGNOSIS", Severity::kWarning};
inline constexpr EventKind kDiagnosisCleared{"DIAGNOSIS_CLEARED", Severity::kInfo};
inline constexpr EventKind kDataExchangeEntered{"DATA_EXCHANGE_ENTERED", Severity::kInfo};
inline constexpr EventKind kDataExchangeLeft{"DATA_EXCHANGE_LEFT", Severity::kFault};
inline constexpr EventKind kWatchdogExpired{"WATCHDOG_EXPIRED", Severity::kFault};
inline constexpr EventKind kStartUpLoop{"START_UP_LOOP", Severity::kFault};
inline constexpr EventKind kStartUpDelayed{"START_UP_DELAYED", Severity::kInfo};
inline constexpr EventKind kStaticDiagnosis{"STATIC_DIAGNOSIS", Severity::kFault};
inline constexpr EventKind kMasterStopped{"MASTER_STOPPED", Severity::kFault};
inline constexpr EventKind kMasterInClear{"MASTER_IN_CLEAR", Severity::kInfo};
inline constexpr EventKind kMasterOperating{"MASTER_OPERATING", Severity::kInfo};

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
  kStartUpLoop = 7,
  kStaticDiagnosis = 8,
  kNotReady = 9,
  kRefusing = 10,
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

  bool publisher = false;
  ByteVector fitted_configuration;
  std::string status;
  ByteVector last_fault_diagnosis;
  DpState old_refusal = DpState::kUnknown;
  Count failed_start_ups = 0;
  std::optional<Address> locked_out_master;
  std::optional<Duration> exit_pause;
  std::optional<Duration> watchdog_pause;
  std::string last_wrong_length;
  bool pa = false;
  ByteVector inputs;  // the last of a PA device, or of another that announced a diagnosis
};

// The values are those of fieldtap.v1.S7Link.
enum class S7Link : std::uint8_t { kNone = 0, kPpi = 1, kMpi = 2 };

// fieldtap.v1.Services says what the members mean.
struct Responder {
  S7Link s7 = S7Link::kNone;
  std::string last_refusal;
  std::string last_ignored;
  Count polls_in_vain = 0;
  std::string last_dpv1_error;
  std::string last_drive_error;
  std::optional<std::uint8_t> identified_slot;
  Identification identification;
};

// What went wrong with the requests to one station. profibus.proto says what the members mean.
struct ResponderStats {
  Occurrences lockouts;
  Occurrences wrong_lengths;
  Occurrences refused_exchanges;
  Occurrences refused_requests;
  Occurrences ignored_requests;
  Occurrences results_missed;
  Occurrences dpv1_errors;
  Occurrences drive_errors;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"dp.lockouts", &ResponderStats::lockouts},
        Metric{"dp.wrong_lengths", &ResponderStats::wrong_lengths},
        Metric{"services.refused_exchanges", &ResponderStats::refused_exchanges},
        Metric{"services.refused_requests", &ResponderStats::refused_requests},
        Metric{"services.ignored_requests", &ResponderStats::ignored_requests},
        Metric{"services.results_missed", &ResponderStats::results_missed},
        Metric{"services.dpv1_errors", &ResponderStats::dpv1_errors},
        Metric{"services.drive_errors", &ResponderStats::drive_errors},
    };
  }
  bool operator==(const ResponderStats&) const = default;
};

// Statistics::own for PROFIBUS.
struct Stats {
  std::map<Address, ResponderStats> responders;

  Stats& operator+=(const Stats& other) {
    for (const auto& [address, stats] : other.responders) merge_metrics(responders[address], stats);
    return *this;
  }
  bool operator==(const Stats&) const = default;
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
  AddressMap<Responder> responders;
  std::vector<Address> masters_in_clear;
};

}  // namespace fieldtap::measure::profibus
