#pragma once

#include <charconv>
#include <optional>
#include <string_view>

#include "decoders/base/error.h"
#include "decoders/base/time.h"

namespace fieldtap::capture::logic {

// Empty unless all of `text` is the number.
template <typename Number>
std::optional<Number> whole_number(std::string_view text) {
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return value;
}

// A sample rate as sigrok writes it: "24 MHz".
inline std::optional<double> stated_rate(std::string_view text) {
  try {
    return parse_frequency(text);
  } catch (const UserError&) {
    return std::nullopt;
  }
}

}  // namespace fieldtap::capture::logic
