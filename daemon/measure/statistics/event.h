#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/measure/statistics/metric.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// The values are those of fieldtap.v1.Severity.
enum class Severity : std::uint8_t { kInfo = 1, kWarning = 2, kFault = 3 };

// A bus declares its own kinds beside its tracker.
struct EventKind {
  std::string_view name;  // as in fieldtap.v1.EventKind, without the prefix
  Severity severity;
  bool worth_keeping = false;  // its traffic is kept, as that of every fault is

  bool operator==(const EventKind&) const = default;
};

inline constexpr EventKind kStationLost{"STATION_LOST", Severity::kFault};
inline constexpr EventKind kStationJoined{"STATION_JOINED", Severity::kInfo};
inline constexpr EventKind kTokenLost{"TOKEN_LOST", Severity::kFault};
inline constexpr EventKind kTokenClaimed{"TOKEN_CLAIMED", Severity::kInfo};
inline constexpr EventKind kCaptureGap{"CAPTURE_GAP", Severity::kWarning};
inline constexpr EventKind kBusSilent{"BUS_SILENT", Severity::kFault};
inline constexpr EventKind kBusResumed{"BUS_RESUMED", Severity::kInfo};
inline constexpr EventKind kOnlyNoise{"ONLY_NOISE", Severity::kFault};
inline constexpr EventKind kNoiseEnded{"NOISE_ENDED", Severity::kInfo};
inline constexpr EventKind kDamageBurst{"DAMAGE_BURST", Severity::kWarning, true};
inline constexpr EventKind kRetryBurst{"RETRY_BURST", Severity::kWarning, true};
inline constexpr EventKind kDamageCounted{"DAMAGE_COUNTED", Severity::kInfo};
inline constexpr EventKind kRetriesCounted{"RETRIES_COUNTED", Severity::kInfo};

struct Event {
  std::uint64_t sequence = 0;  // counts from 1 on each bus
  EventKind kind;
  Time time;
  std::uint64_t frame = 0;  // how many valid frames had been seen, which places it without a time
  std::optional<Address> station;
  std::string text;  // a whole sentence
  Count count = 0;
  std::vector<std::pair<Address, Count>> station_counts;

  bool operator==(const Event&) const = default;
};

// After an incident the first events matter as much as the latest, so those between make room.
template <typename AnyEvent>
void keep(std::deque<AnyEvent>& events, std::type_identity_t<AnyEvent> event) {
  constexpr std::ptrdiff_t kEarliest = 100;
  constexpr std::size_t kMost = 1000;
  if (events.size() == kMost) events.erase(events.begin() + kEarliest);
  events.push_back(std::move(event));
}

// Every event, by its kind's name and its station.
struct EventCounts {
  struct Entry {
    Occurrences times;
    std::string latest_text;
    bool operator==(const Entry&) const = default;
  };
  std::map<std::pair<std::string_view, std::optional<Address>>, Entry> entries;

  void add(const Event& event) {
    Entry& entry = entries[{event.kind.name, event.station}];
    entry.times.add(event.time);
    entry.latest_text = event.text;
  }
  EventCounts& operator+=(const EventCounts& later) {
    for (const auto& [key, entry] : later.entries) {
      entries[key].times += entry.times;
      entries[key].latest_text = entry.latest_text;
    }
    return *this;
  }
  bool operator==(const EventCounts&) const = default;
};

}  // namespace fieldtap::measure::inline statistics
