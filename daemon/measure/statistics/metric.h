#pragma once

#include <cstdint>
#include <string_view>
#include <tuple>

namespace fieldtap::measure::inline statistics {

// What a figure asks of the time stamps.
enum class Needs : std::uint8_t {
  kNothing,
  kAnyStamps,  // batched stamps keep its mean, though not its spread
  kExactStamps,
};

// A member of a statistics struct, listed in that struct's `metrics()`. Merging, the report and
// Prometheus all follow from the list. The member's type needs only `+=`.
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
