#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace fieldtap::inline basics {

using Duration = std::chrono::nanoseconds;
// Nanoseconds since 1970. A source with only relative stamps counts from zero.
using Time = std::chrono::sys_time<Duration>;

constexpr double to_microseconds(Duration d) { return static_cast<double>(d.count()) / 1e3; }
constexpr double to_seconds(Duration d) { return static_cast<double>(d.count()) / 1e9; }
// Rounds to the nearest nanosecond.
constexpr Duration from_seconds(double seconds) {
  const double ns = seconds * 1e9;
  return Duration{static_cast<std::int64_t>(ns < 0 ? ns - 0.5 : ns + 0.5)};
}

class BitRate {
 public:
  // The rate must not be zero.
  constexpr explicit BitRate(std::uint32_t per_second)
      : per_second_(per_second), bit_seconds_(1.0 / per_second) {}

  constexpr std::uint32_t per_second() const { return per_second_; }
  constexpr Duration time_of(double bits) const { return from_seconds(bits * bit_seconds_); }
  constexpr double bits_in(Duration d) const { return to_seconds(d) * per_second_; }

  constexpr bool operator==(BitRate other) const { return per_second_ == other.per_second_; }
  constexpr auto operator<=>(BitRate other) const { return per_second_ <=> other.per_second_; }

 private:
  std::uint32_t per_second_;
  double bit_seconds_;
};

// A length of time as a user wrote it, which may be in bit times of a rate not yet known.
class TimeSpec {
 public:
  explicit TimeSpec(Duration fixed) : fixed_(fixed) {}
  // Reads "1500bit", "0.6ms", "2s" or "60d". Throws UserError.
  static TimeSpec parse(std::string_view text);

  bool in_bits() const { return bits_.has_value(); }
  // Empty when this is in bit times and there is no rate.
  std::optional<Duration> at(std::optional<BitRate> rate) const;

  bool operator==(const TimeSpec&) const = default;

 private:
  Duration fixed_{};
  std::optional<double> bits_;
};

// Reads a time that may not be in bit times. Throws UserError.
Duration parse_duration(std::string_view text);
// Reads "1500000", "1.5M", "187.5k" or "12 MHz" as a number per second. Throws UserError.
double parse_frequency(std::string_view text);
BitRate parse_bit_rate(std::string_view text);

// Four significant digits in a fitting unit: "6.030 ms".
std::string to_string(Duration duration);
// "500 kbit/s".
std::string to_string(BitRate rate);
// UTC to the microsecond, or seconds from zero for a relative stamp.
std::string to_string(Time time);
// Whether the stamp counts from the start of its capture rather than from 1970.
bool is_relative(Time time);

}  // namespace fieldtap::inline basics
