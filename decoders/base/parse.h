#pragma once

#include <charconv>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace fieldtap::inline basics {

// Empty unless all of `text` is the number. `format` is as for from_chars, such as the base.
template <typename Number>
std::optional<Number> parse_number(std::string_view text, auto... format) {
  Number value{};
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value, format...);
  if (error != std::errc{} || rest != text.end()) return std::nullopt;
  return value;
}

struct NumberWithUnit {
  double value;
  std::string_view unit;  // all that follows the number
};

// Empty unless `text` starts with a finite number.
inline std::optional<NumberWithUnit> split_number(std::string_view text) {
  double value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{} || !std::isfinite(value)) return std::nullopt;
  return NumberWithUnit{value, {rest, text.end()}};
}

// Undoes the escapes of a URL, such as %2F. A '%' that begins none stays, and clears `sound`.
inline std::string percent_decoded(std::string_view text, bool* sound = nullptr) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool escape = text[i] == '%' && i + 2 < text.size();
    const auto byte = escape ? parse_number<std::uint8_t>(text.substr(i + 1, 2), 16) : std::nullopt;
    if (sound != nullptr && text[i] == '%' && !byte) *sound = false;
    plain += byte ? static_cast<char>(*byte) : text[i];
    if (byte) i += 2;
  }
  return plain;
}

}  // namespace fieldtap::inline basics
