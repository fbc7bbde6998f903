#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/mvb/stats.h"
#include "daemon/measure/tracking/tracker.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::measure::mvb {

inline constexpr EventKind kPortSilent{"PORT_SILENT", Severity::kFault};
inline constexpr EventKind kPortStale{"PORT_STALE", Severity::kFault};
inline constexpr EventKind kPortResumed{"PORT_RESUMED", Severity::kInfo};
inline constexpr EventKind kMasterHandedOver{"MASTER_CHANGED", Severity::kInfo};
inline constexpr EventKind kMasterTookOver{"MASTER_CHANGED", Severity::kWarning};
inline constexpr EventKind kLineDisturbed{"LINE_DISTURBED", Severity::kWarning};
inline constexpr EventKind kLifeSignFrozen{"LIFE_SIGN_FROZEN", Severity::kFault};
inline constexpr EventKind kLifeSignResumed{"LIFE_SIGN_RESUMED", Severity::kInfo};

// The values are those of fieldtap.v1.PortState.
enum class PortState : std::uint8_t {
  kUnknown = 0,
  kFresh = 1,
  kNoSource = 2,
  kSilent = 3,
  kStale = 4
};

struct LifeSignDetail {
  std::string name;
  bool frozen = false;
};

struct StoppedCounter {
  std::size_t byte = 0;
  Occurrences replies;  // from its last change on
};

struct PortDetail {
  PortState state = PortState::kUnknown;
  std::size_t size = 0;  // in bytes
  std::size_t wrong_size = 0;
  std::vector<LifeSignDetail> life_signs;
  std::optional<StoppedCounter> stopped_counter;
  std::optional<Duration> nominal_period;
  std::optional<Address> source;  // known from its trailers
  Data data;                      // the latest
  std::optional<Time> updated;
};

struct DeviceDetail {
  std::optional<DeviceStatus> status;
  std::uint16_t last_fault_flags = 0;
  Line disturbed_line = Line::kUnknown;
  std::optional<Address> replaced_master;
  std::optional<Address> rival;
  std::optional<std::uint16_t> configuration_key;
  std::optional<Address> refused_caller;
  std::uint8_t refusal_reason = 0;
};

// What Measurements::detail holds for an MVB.
struct Detail {
  std::map<Address, PortDetail> ports;
  std::map<Address, DeviceDetail> devices;
  std::optional<Address> master;
  std::optional<Duration> basic_period;
  bool shared_stamps = false;  // replies have no stamps of their own
};

TrackerType tracker_type();

}  // namespace fieldtap::measure::mvb
