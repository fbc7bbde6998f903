#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "decoders/base/time.h"
#include "decoders/frame.h"
#include "decoders/protocol.h"

namespace fieldtap::models::inline scenario {

// Its values are in fault_kinds.h, so that a new one rebuilds little.
enum class FaultKind : std::uint8_t;

std::string_view name(FaultKind kind);
std::vector<std::string_view> fault_names();

// Something that goes wrong in simulated traffic. Predictions are of the healthy bus.
struct Fault {
  FaultKind kind{};
  Duration at{};
  std::optional<Duration> duration;  // to the end where absent
  // Within that, it holds only for `length` at the start of each `every`.
  std::optional<Duration> every;
  std::optional<Duration> length;
  // What these mean depends on the kind.
  std::optional<Address> station;
  std::vector<Address> stations;
  std::optional<Address> other;
  std::optional<std::uint16_t> port;
  std::optional<Duration> delay;
  std::optional<double> factor;
  std::optional<double> probability;
  std::optional<std::uint16_t> code;
  std::optional<std::uint16_t> bytes;
  std::optional<Line> on_line;  // the key `line`
  std::uint32_t line = 0;

  Duration until() const { return duration ? at + *duration : Duration::max(); }
  bool active(Duration now) const {
    return now >= at && now < until() && (!every || !length || (now - at) % *every < *length);
  }
  // One that names no station strikes them all.
  bool strikes(Address address) const {
    if (stations.empty()) return station.value_or(address) == address;
    return std::ranges::find(stations, address) != stations.end();
  }
};

// The fault of that kind which holds for the station now, or null.
const Fault* find_fault(std::span<const Fault> faults, FaultKind kind, Address station,
                        Duration now);

}  // namespace fieldtap::models::inline scenario
