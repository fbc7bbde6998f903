#include "decoders/base/time.h"

#include <array>
#include <cctype>
#include <cmath>
#include <ctime>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/parse.h"

namespace fieldtap::inline basics {
namespace {

struct Unit {
  std::string_view name;
  double scale;
};

constexpr std::array kTimeUnits{
    Unit{"ns", 1e-9}, Unit{"us", 1e-6}, Unit{"µs", 1e-6}, Unit{"μs", 1e-6}, Unit{"ms", 1e-3},
    Unit{"s", 1},     Unit{"min", 60},  Unit{"h", 3600},  Unit{"d", 86400},
};
// Keeps a sum of two durations, or of one and today's date, within 64 bits of nanoseconds.
constexpr double kMaxSeconds = 100 * 365.25 * 86400;
// Within that limit at the slowest rate that parse_bit_rate accepts.
constexpr double kMaxBits = 1e11;

struct Quantity {
  double value;
  std::string unit;  // lower case, without spaces
};

std::optional<Quantity> split_quantity(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  const auto number = split_number(text);
  if (!number) return std::nullopt;
  Quantity quantity{number->value};
  for (const unsigned char c : number->unit) {
    if (c != ' ') quantity.unit += static_cast<char>(std::tolower(c));
  }
  return quantity;
}

void refuse_comma(std::string_view text) {
  if (text.find(',') == std::string_view::npos) return;
  throw UserError(fmt::format(
      "the comma in '{}' is ambiguous; use a decimal point and no thousands separator", text));
}

}  // namespace

TimeSpec TimeSpec::parse(std::string_view text) {
  refuse_comma(text);
  const auto quantity = split_quantity(text);
  if (!quantity || quantity->value < 0) {
    throw UserError(fmt::format("'{}' is not a time; write it like 1500bit, 0.6ms or 2s", text));
  }
  const auto& [value, unit] = *quantity;
  if (unit.empty()) {
    throw UserError(fmt::format("'{0}' needs a unit, as in {0}bit, {0}us, {0}ms or {0}s", text));
  }
  if (unit == "bit" || unit == "bits" || unit == "tbit") {
    if (value > kMaxBits) throw UserError(fmt::format("'{}' is too long a time", text));
    TimeSpec spec{Duration{}};
    spec.bits_ = value;
    return spec;
  }
  for (const auto& [name, scale] : kTimeUnits) {
    if (name != unit) continue;
    if (value * scale > kMaxSeconds) {
      throw UserError(fmt::format("'{}' is too long a time; the limit is 100 years", text));
    }
    return TimeSpec{from_seconds(value * scale)};
  }
  throw UserError(
      fmt::format("'{}' has an unknown unit; use bit, ns, us, ms, s, min, h or d", text));
}

std::optional<Duration> TimeSpec::at(std::optional<BitRate> rate) const {
  if (!bits_) return fixed_;
  if (!rate) return std::nullopt;
  return rate->time_of(*bits_);
}

Duration parse_duration(std::string_view text) {
  if (const auto duration = TimeSpec::parse(text).at(std::nullopt)) return *duration;
  throw UserError(fmt::format("'{}' cannot be in bit times here; use us, ms, s, h or d", text));
}

double parse_frequency(std::string_view text) {
  refuse_comma(text);
  if (const auto quantity = split_quantity(text); quantity && quantity->value > 0) {
    for (const auto& [prefix, scale] :
         {Unit{"", 1}, Unit{"k", 1e3}, Unit{"m", 1e6}, Unit{"g", 1e9}}) {
      for (const std::string_view suffix : {"", "hz", "bit", "bit/s", "bps", "baud", "bd"}) {
        if (quantity->unit == std::string(prefix).append(suffix)) return quantity->value * scale;
      }
    }
  }
  throw UserError(fmt::format("'{}' is not a rate; write it like 1500000, 1.5M or 187.5k", text));
}

BitRate parse_bit_rate(std::string_view text) {
  const double rate = parse_frequency(text);
  if (rate < 50 || rate > 1e9) {
    throw UserError(fmt::format("'{}' is no bus's bit rate; write it like 1500000 or 1.5M", text));
  }
  return BitRate{static_cast<std::uint32_t>(std::llround(rate))};
}

std::string to_string(Duration duration) {
  // Each unit takes over from the size given beside it.
  constexpr std::array kSteps{std::pair{2 * 86400.0, Unit{"d", 86400}},
                              std::pair{7200.0, Unit{"h", 3600}}, std::pair{600.0, Unit{"min", 60}},
                              std::pair{1.0, Unit{"s", 1}}, std::pair{1e-3, Unit{"ms", 1e-3}}};
  const double seconds = to_seconds(duration);
  Unit unit{"µs", 1e-6};
  for (const auto& [from, candidate] : kSteps) {
    if (std::abs(seconds) < from) continue;
    unit = candidate;
    break;
  }
  const double value = seconds / unit.scale;
  int decimals = 3;
  for (double limit = 10; decimals > 0 && std::abs(value) >= limit; limit *= 10) --decimals;
  return fmt::format("{:.{}f} {}", value, decimals, unit.name);
}

std::string to_string(BitRate rate) {
  const double value = rate.per_second();
  if (value >= 1e6) return fmt::format("{:g} Mbit/s", value / 1e6);
  return fmt::format("{:g} kbit/s", value / 1e3);
}

bool is_relative(Time time) { return time.time_since_epoch() < std::chrono::days{3650}; }

std::string to_string(Time time) {
  if (is_relative(time)) return fmt::format("{:.6f} s", to_seconds(time.time_since_epoch()));
  const auto whole = std::chrono::floor<std::chrono::seconds>(time);
  const std::time_t seconds = whole.time_since_epoch().count();
  std::tm utc{};
  gmtime_r(&seconds, &utc);
  return fmt::format("{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z", utc.tm_year + 1900, utc.tm_mon + 1,
                     utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec,
                     (time - whole).count() / 1000);
}

}  // namespace fieldtap::inline basics
