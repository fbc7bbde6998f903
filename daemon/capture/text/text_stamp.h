#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decoders/base/time.h"

namespace fieldtap::capture::inline text {

// A date and time, or a time of day, as a logger wrote it.
struct ClockStamp {
  Duration since_epoch;  // since midnight where there is no date
  Duration step;         // of its last digit
  bool dated = false;
};

// Finds the first stamp in a line, and overwrites it and any other with spaces. A date with
// slashes and the year last is overwritten but not used, since day and month cannot be told apart.
std::optional<ClockStamp> take_clock_stamp(std::string& line);

// A decimal number in a column of its own.
struct ColumnNumber {
  std::uint64_t whole = 0;
  double fraction = 0;
  bool negative = false;
  int decimals = 0;
  int lost_digits = 0;  // whole ones that an exponent stands for
  char point = 0;
  char thousands = 0;  // the separator, in a number that leaves no doubt about it
  bool after_colon = false;
  bool bracketed = false;
  std::size_t width = 0;  // in characters
  std::optional<Duration> unit;

  double value() const { return (static_cast<double>(whole) + fraction) * (negative ? -1 : 1); }
  Duration times(Duration scale) const;
};

// The thousands separator that `number` shows, by itself or as 1.002 does after 998. Otherwise
// zero.
char thousands_mark(const ColumnNumber& before, const ColumnNumber& number);

// Takes one off the front of `text`, with the punctuation before it.
std::optional<ColumnNumber> take_column_number(std::string_view& text, bool decimal_comma);

// For "ms", "usec" or "Seconds".
std::optional<Duration> time_unit(std::string_view word);

// Letters beyond ASCII count too.
constexpr bool is_letter(char c) {
  return ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || static_cast<std::uint8_t>(c) >= 0x80;
}

}  // namespace fieldtap::capture::inline text
