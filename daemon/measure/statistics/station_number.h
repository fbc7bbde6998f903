#pragma once

#include <cstdint>

#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// An address as reports hold it: itself where it fits, and otherwise a stand-in from 2^31 on that
// is the same in every run. A tracker of such addresses sees to it that no two stations share one.
constexpr std::uint32_t station_number(Address address) {
  const std::uint64_t value = number(address);
  if (value >> 32 == 0) return static_cast<std::uint32_t>(value);
  return static_cast<std::uint32_t>(value * 0x9E3779B97F4A7C15 >> 33) | 0x8000'0000U;
}

constexpr bool is_long(Address address) { return number(address) > 0xFFFF; }

}  // namespace fieldtap::measure::inline statistics
