#pragma once

#include <array>

#include "daemon/models/scenario/fault.h"

// To add a fault, give it a value and a row here, and list it in its bus's GeneratorType.
// docs/scenarios.md says what each does.
namespace fieldtap::models::inline scenario {

enum class FaultKind : std::uint8_t {
  kStationLost,
  kTokenLost,
  kNoise,
  kSlowSlave,
  kLoad,
  kOverstay,
  kPortDrift,

  kBusSilent,
  kSwappedWires,
  kSpikes,
  kInterference,
  kMissingTerminator,
  kLooseConnector,
  kSegmentLost,
  kSlowLink,
  kDuplicateAddress,
  kWrongParameters,
  kTokenHeld,
  kShortTtr,
  kClear,
  kShortWatchdog,
  kLocked,
  kParameterFault,
  kConfigurationFault,
  kStaticDiagnosis,
  kNeverReady,
  kStatusOnly,
  kWrongInputs,
  kWrongOutputs,
  kRefusals,
  kDiagnosis,
  kModulePulled,
  kRecordRefused,

  kBitErrors,
  kDuplicateSource,
  kPortSize,
  kPortSilent,
  kLateReply,
  kFrozenLifeSign,
  kTwoMasters,
  kHandoverRefused,
  kHandoverStalls,
  kKeyMismatch,
  kCallsRefused,
  kDeviceFault,
  kLineFailed,
  kLineCut,
  kLineSkew,
};

struct FaultType {
  FaultKind kind;
  std::string_view name;
  // Keys, with spaces between them. Every fault may have `at`. One that may have `duration` may
  // also have `every` and `length` together.
  std::string_view needs;
  std::string_view may_have = "duration";
};

inline constexpr auto kFaultTypes = std::to_array<FaultType>({
    {FaultKind::kStationLost, "station-lost", "station"},
    {FaultKind::kTokenLost, "token-lost", "", "station every"},
    {FaultKind::kNoise, "noise", "probability", "duration station stations port"},
    {FaultKind::kSlowSlave, "slow-slave", "station delay"},
    {FaultKind::kLoad, "load", "factor", "duration station"},
    {FaultKind::kOverstay, "overstay", "station delay"},
    {FaultKind::kPortDrift, "port-drift", "port factor"},

    {FaultKind::kBusSilent, "bus-silent", ""},
    {FaultKind::kSwappedWires, "swapped-wires", ""},
    {FaultKind::kSpikes, "spikes", "probability"},
    {FaultKind::kInterference, "interference", "every length", "duration probability"},
    {FaultKind::kMissingTerminator, "missing-terminator", "stations probability"},
    {FaultKind::kLooseConnector, "loose-connector", "station every length"},
    {FaultKind::kSegmentLost, "segment-lost", "stations"},
    {FaultKind::kSlowLink, "slow-link", "stations delay", "duration probability"},
    {FaultKind::kDuplicateAddress, "duplicate-address", "station",
     "duration probability delay code"},
    {FaultKind::kWrongParameters, "wrong-parameters", "station factor"},
    {FaultKind::kTokenHeld, "token-held", "station delay", "duration probability"},
    {FaultKind::kShortTtr, "short-ttr", "delay", "duration station"},
    {FaultKind::kClear, "clear", "station", "duration bytes"},
    {FaultKind::kShortWatchdog, "short-watchdog", "station delay"},
    {FaultKind::kLocked, "locked", "station other"},
    {FaultKind::kParameterFault, "parameter-fault", "station", "duration code"},
    {FaultKind::kConfigurationFault, "configuration-fault", "station"},
    {FaultKind::kStaticDiagnosis, "static-diagnosis", "station"},
    {FaultKind::kNeverReady, "never-ready", "station"},
    {FaultKind::kStatusOnly, "status-only", "station"},
    {FaultKind::kWrongInputs, "wrong-inputs", "station bytes"},
    {FaultKind::kWrongOutputs, "wrong-outputs", "station bytes"},
    {FaultKind::kRefusals, "refusals", "station", "duration probability code"},
    {FaultKind::kDiagnosis, "diagnosis", "station", "duration code"},
    {FaultKind::kModulePulled, "module-pulled", "station", "duration code"},
    {FaultKind::kRecordRefused, "record-refused", "station", "duration code"},

    {FaultKind::kBitErrors, "bit-errors", "probability"},
    {FaultKind::kDuplicateSource, "duplicate-source", "port", "duration probability delay"},
    {FaultKind::kPortSize, "port-size", "port bytes", "duration probability"},
    {FaultKind::kPortSilent, "port-silent", "port", "duration probability"},
    {FaultKind::kLateReply, "late-reply", "delay", "duration port station probability"},
    {FaultKind::kFrozenLifeSign, "frozen-life-sign", "", "duration port station"},
    {FaultKind::kTwoMasters, "two-masters", "station", "duration probability"},
    {FaultKind::kHandoverRefused, "handover-refused", "station", "duration probability code"},
    {FaultKind::kHandoverStalls, "handover-stalls", "station"},
    {FaultKind::kKeyMismatch, "key-mismatch", "station"},
    {FaultKind::kCallsRefused, "calls-refused", "station", "duration other probability code"},
    {FaultKind::kDeviceFault, "device-fault", "station", "duration code"},
    {FaultKind::kLineFailed, "line-failed", "line", "duration probability"},
    {FaultKind::kLineCut, "line-cut", "line stations"},
    {FaultKind::kLineSkew, "line-skew", "line delay"},
});

const FaultType& type_of(FaultKind kind);

}  // namespace fieldtap::models::inline scenario
