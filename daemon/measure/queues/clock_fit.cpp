#include "daemon/measure/queues/clock_fit.h"

#include <algorithm>
#include <limits>
#include <span>

namespace fieldtap::measure::inline queues {
namespace {

constexpr std::uint64_t kProofsOfAClock = 32;
constexpr std::uint32_t kLongestRest = 512;
constexpr double kOnTheLineNs = 10;
constexpr double kLongestClockPeriodNs = 3600e9;

}  // namespace

// Keeps the part where side × (phase + index × period - limit) is not negative.
[[gnu::noinline]] void ClockFit::cut(double index, double limit, double side) {
  const auto margin = [&](const Corner& corner) {
    return side * (corner.phase + index * corner.period - limit);
  };
  // Bus times lie on a grid, so many cuts pass through one corner, and must not multiply it.
  const auto inside = [&](const Corner& corner) { return margin(corner) >= -kOnTheLineNs; };
  std::array<Corner, 2 * kMostCorners> kept;
  std::size_t count = 0;
  for (std::size_t i = 0; i < size_; ++i) {
    const Corner& a = corners_[i];
    const Corner& b = corners_[i + 1 < size_ ? i + 1 : 0];
    if (inside(a)) kept[count++] = a;
    if (inside(a) == inside(b) || std::max(margin(a), margin(b)) <= kOnTheLineNs) continue;
    const double share = margin(a) / (margin(a) - margin(b));
    kept[count++] = {a.phase + share * (b.phase - a.phase),
                     a.period + share * (b.period - a.period)};
  }
  size_ = count <= kMostCorners ? count : 0;
  std::copy_n(kept.begin(), size_, corners_.begin());
}

ClockFit::Range ClockFit::arrivals_at(double index) const {
  Range range{std::numeric_limits<double>::max(), std::numeric_limits<double>::lowest()};
  for (const Corner& corner : std::span(corners_).first(size_)) {
    const double arrival = corner.phase + index * corner.period;
    range = {std::min(range.first, arrival), std::max(range.last, arrival)};
  }
  return range;
}

bool ClockFit::fit(Time earliest, Time latest, Duration slack) {
  if (count_ == 0) origin_ = earliest;
  const auto low = static_cast<double>((earliest - slack - origin_).count());
  const auto high = static_cast<double>((latest + slack - origin_).count());
  const auto index = static_cast<double>(count_++);
  if (index == 0) {
    corners_ = {{{low, 0}, {high, 0}, {high, kLongestClockPeriodNs}, {low, kLongestClockPeriodNs}}};
    size_ = 4;
    proofs_ = 0;
  }
  Range range = arrivals_at(index);
  if (range.last - high > kOnTheLineNs) {
    cut(index, high, -1);
    range = arrivals_at(index);
  }
  if (low - range.first > kOnTheLineNs) {
    cut(index, low, 1);
    range = arrivals_at(index);
  }
  if (size_ == 0) {
    // A clock that held may have drifted, and is looked for again at once.
    rest_ = last_rest_ =
        proofs_ >= 4 * kProofsOfAClock ? 0 : std::min(2 * last_rest_ + 4, kLongestRest);
    count_ = 0;
    return false;
  }
  if (earliest != last_earliest_) ++proofs_;
  last_earliest_ = earliest;
  if (proofs_ < kProofsOfAClock) return false;

  const Duration middle{
      static_cast<std::int64_t>(std::clamp((range.first + range.last) / 2, low, high))};
  tick_ = std::clamp(origin_ + middle, earliest, latest);
  return true;
}

}  // namespace fieldtap::measure::inline queues
