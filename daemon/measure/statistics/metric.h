#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <tuple>

#include "decoders/base/bytes.h"
#include "decoders/base/time.h"

namespace fieldtap::measure::inline statistics {

// A count of something that went wrong, with its first and its last time.
struct Occurrences {
  Count count = 0;
  Time first = Time::max();
  Time last = Time::min();

  void add(Time time, Count times = 1) {
    if (times > 0) *this += {times, time, time};
  }
  Occurrences& operator+=(const Occurrences& other) {
    return *this = {count + other.count, std::min(first, other.first), std::max(last, other.last)};
  }
  bool operator==(const Occurrences&) const = default;
  operator Count() const { return count; }
};

// The greatest of some positive figures; zero for none.
struct Greatest {
  double value = 0;

  void add(double figure) { value = std::max(value, figure); }
  Greatest& operator+=(const Greatest& other) { return *this = {std::max(value, other.value)}; }
  bool operator==(const Greatest&) const = default;
};

// What a figure asks of the time stamps.
enum class Needs : std::uint8_t {
  kNothing,
  kAnyStamps,  // batched stamps keep its mean, though not its spread
  kExactStamps,
};

// A member of a statistics struct, listed in that struct's `metrics()`. Adding up windows and
// filling the report follow from the list. The member's type needs only `+=`.
template <typename Stats, typename Value>
struct Metric {
  // Its field in the matching report message, with dots for nested messages. Empty keeps it out.
  std::string_view field;
  Value Stats::* member;
  Needs needs = Needs::kNothing;
};

template <typename Stats, typename Value, typename... Rest>
Metric(const char*, Value Stats::*, Rest...) -> Metric<Stats, Value>;

template <typename Stats, typename Visit>
void for_each_metric(Visit visit) {
  std::apply([&](const auto&... metric) { (visit(metric), ...); }, Stats::metrics());
}

template <typename Stats>
void merge_metrics(Stats& into, const Stats& from) {
  for_each_metric<Stats>([&](const auto& metric) { into.*metric.member += from.*metric.member; });
}

}  // namespace fieldtap::measure::inline statistics
