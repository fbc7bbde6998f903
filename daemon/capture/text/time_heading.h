#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "decoders/base/time.h"

namespace fieldtap::capture::inline text {

inline constexpr auto kTimeWords = std::to_array<std::string_view>(
    {"time", "timestamp", "zeit", "zeitstempel", "temps", "tiempo", "tempo"});

// A unit that a line gives to a time.
struct NamedUnit {
  // The first is the most trusted.
  enum class Form : std::uint8_t {
    kHeading,  // "time_us" or "No;Time [ms];Data"
    kProse,    // "Line 3, with times in ms"
    kValue,    // "Export time: 10 ms", which says nothing about other lines
  };

  Duration unit;
  Form form;
};

std::optional<NamedUnit> unit_named_in(std::string_view line);

// For 1 s, 1 ms, 1 µs and 1 ns: "seconds", and so on.
std::string_view unit_name(Duration unit);

}  // namespace fieldtap::capture::inline text
