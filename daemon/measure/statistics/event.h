#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// The values are those of fieldtap.v1.Severity.
enum class Severity : std::uint8_t { kInfo = 1, kWarning = 2, kFault = 3 };

// A bus declares its own kinds beside its tracker.
struct EventKind {
  std::string_view name;  // as in fieldtap.v1.EventKind, without the prefix
  Severity severity;

  bool operator==(const EventKind&) const = default;
};

inline constexpr EventKind kStationLost{"STATION_LOST", Severity::kFault};
inline constexpr EventKind kStationJoined{"STATION_JOINED", Severity::kInfo};
inline constexpr EventKind kTokenLost{"TOKEN_LOST", Severity::kFault};
inline constexpr EventKind kTokenClaimed{"TOKEN_CLAIMED", Severity::kInfo};
inline constexpr EventKind kCaptureGap{"CAPTURE_GAP", Severity::kWarning};
inline constexpr EventKind kBusSilent{"BUS_SILENT", Severity::kFault};
inline constexpr EventKind kBusResumed{"BUS_RESUMED", Severity::kInfo};

struct Event {
  std::uint64_t sequence = 0;  // counts from 1 on each bus
  EventKind kind;
  Time time;
  std::uint64_t frame = 0;  // how many valid frames had been seen, which places it without a time
  std::optional<Address> station;
  std::string text;  // a whole sentence

  bool operator==(const Event&) const = default;
};

}  // namespace fieldtap::measure::inline statistics
