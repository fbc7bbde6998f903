#include "daemon/measure/mvb/period.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

namespace fieldtap::measure::mvb {
namespace {

using namespace std::chrono_literals;

// The standard's range is 1 to 2.5 ms.
constexpr Duration kShortestBasicPeriod = 800us;
constexpr Duration kLongestBasicPeriod = 2600us;
// Longer intervals say little about so short a period.
constexpr Duration kLongestPhaseInterval = 64ms;

double ratio(Duration a, Duration b) { return to_seconds(a) / to_seconds(b); }

// The period near `guess` of which four in five of the rising intervals are multiples.
std::optional<Duration> fit_multiples(std::span<const Duration> intervals, Duration guess) {
  Duration sum{};
  std::int64_t periods = 0;
  std::size_t fitting = 0;
  for (const Duration interval : intervals) {
    const std::int64_t multiple = std::llround(ratio(interval, guess));
    if (multiple == 0 || std::chrono::abs(interval - multiple * guess) > guess / 12) continue;
    ++fitting;
    sum += interval;
    periods += multiple;
    if (fitting >= 4) guess = sum / periods;
  }
  return 5 * fitting >= 4 * intervals.size() ? std::optional(guess) : std::nullopt;
}

}  // namespace

Duration round_period(Duration measured) {
  constexpr double kClockError = 0.002;
  // A basic period, in steps of 50 µs, times a power of two; failing that, whole milliseconds.
  Duration step = 50us;
  while (40 * step < measured) step *= 2;
  for (const Duration unit : {step, Duration{1ms}}) {
    const Duration rounded = std::llround(ratio(measured, unit)) * unit;
    if (std::abs(ratio(rounded, measured) - 1) < kClockError) return rounded;
  }
  return measured;
}

void PeriodEstimator::add(Duration interval) {
  if (interval <= Duration{}) return;
  recent_[count_++ % recent_.size()] = interval;
  if (count_ <= recent_.size() || std::abs(ratio(interval, *period()) - 1) > 0.4) {
    return estimate_afresh();
  }
  sum_ += interval;
  ++singles_;
}

void PeriodEstimator::estimate_afresh() {
  auto sorted = recent_;
  const auto intervals = std::span(sorted).first(std::min(count_, sorted.size()));
  std::ranges::sort(intervals);
  // A low quantile is a single period even when most are not, yet is no lone short interval.
  Duration guess = intervals[(intervals.size() - 1) / 5];
  Duration sum{};
  std::int64_t singles = 0;
  for (int pass = 0; pass < 2; ++pass) {
    sum = {};
    singles = 0;
    for (const Duration interval : intervals) {
      if (interval < guess / 2 || interval > guess + guess / 2) continue;
      sum += interval;
      ++singles;
    }
    guess = sum / singles;
  }
  // The long average is the better one while the two agree.
  if (count_ > recent_.size() && std::abs(ratio(guess, *period()) - 1) < 0.25) return;
  sum_ = sum;
  singles_ = singles;
}

std::optional<Duration> PeriodEstimator::period() const {
  return singles_ == 0 ? std::nullopt : std::optional(sum_ / singles_);
}

std::int64_t PeriodEstimator::periods_in(Duration interval) const {
  return std::max<std::int64_t>(1, static_cast<std::int64_t>(ratio(interval, *period()) + 0.25));
}

void BasicPeriodEstimator::phase_started(Time time) {
  if (last_ && time > *last_ && time - *last_ <= kLongestPhaseInterval) {
    recent_[count_++ % recent_.size()] = time - *last_;
  }
  last_ = time;
}

std::optional<Duration> BasicPeriodEstimator::period() const {
  std::vector<Duration> intervals(recent_.begin(),
                                  recent_.begin() + std::min(count_, recent_.size()));
  if (intervals.size() < 4) return std::nullopt;
  std::ranges::sort(intervals);
  const Duration shortest = intervals[intervals.size() / 5];
  // The longest period that fits. Any part of it fits as well, so one out of range settles nothing.
  for (int parts = 1; shortest / parts >= kShortestBasicPeriod; ++parts) {
    const auto period = fit_multiples(intervals, shortest / parts);
    if (period)
      return *period <= kLongestBasicPeriod ? std::optional(round_period(*period)) : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace fieldtap::measure::mvb
