#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "decoders/base/time.h"

// The logarithmic bins of fieldtap.v1.Histogram, for measured and for predicted durations.
namespace fieldtap::base {

inline constexpr int kBinBits = 6;
inline constexpr std::uint32_t kBinsPerOctave = 1U << kBinBits;

constexpr std::uint32_t bin_of(Duration value) {
  // A double holds these exactly, and its leading bits are the octave and the bin in it.
  if (static_cast<std::uint64_t>(value.count()) - kBinsPerOctave < std::uint64_t{1} << 52)
      [[likely]] {
    const auto bits = std::bit_cast<std::uint64_t>(static_cast<double>(value.count()));
    return static_cast<std::uint32_t>(bits >> (52 - kBinBits)) - (1022 + kBinBits) * kBinsPerOctave;
  }
  const auto ns = static_cast<std::uint64_t>(std::max(value, Duration{}).count());
  const int shift = std::max(0, 63 - std::countl_zero(ns | 1) - kBinBits);
  return static_cast<std::uint32_t>(shift * kBinsPerOctave + (ns >> shift));
}

// The least duration in a bin. The bin ends where the next begins.
constexpr Duration bin_start(std::uint32_t index) {
  if (index > bin_of(Duration::max())) return Duration::max();
  if (index < kBinsPerOctave) return Duration{index};
  return Duration{std::int64_t{kBinsPerOctave + index % kBinsPerOctave}
                  << (index / kBinsPerOctave - 1)};
}

constexpr Duration bin_middle(std::uint32_t index) {
  return bin_start(index) + (bin_start(index + 1) - bin_start(index)) / 2;
}

}  // namespace fieldtap::base
