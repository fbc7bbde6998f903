#pragma once

#include <optional>

#include "daemon/measure/token_bus/stats.h"
#include "daemon/measure/tracking/tracker.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::measure::token_bus {

inline constexpr std::size_t kMaxStations = 1024;

inline std::string address_text(Address address) {
  return fieldtap::address_text(Protocol::kTokenBus, address);
}

// The four fault sequences of the ring.
inline constexpr EventKind kSuccessorLost{"SUCCESSOR_LOST", Severity::kFault};
inline constexpr EventKind kSuccessorsLost{"SUCCESSORS_LOST", Severity::kFault};
inline constexpr EventKind kRingCollapsed{"RING_COLLAPSED", Severity::kFault};
inline constexpr EventKind kHolderLost{"HOLDER_LOST", Severity::kFault};
inline constexpr EventKind kStationLeft{"STATION_LEFT", Severity::kInfo};

// Measurements::detail for the token bus.
struct Detail {
  std::optional<Dialect> dialect;
};

TrackerType tracker_type();

}  // namespace fieldtap::measure::token_bus
