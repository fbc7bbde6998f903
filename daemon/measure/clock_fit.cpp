#include "daemon/measure/clock_fit.h"

#include <algorithm>
#include <limits>

namespace fieldtap {
namespace {

constexpr std::uint64_t kProofsOfAClock = 32;
constexpr std::uint32_t kLongestRest = 512;
constexpr double kOnTheLineNs = 10;
constexpr double kLongestClockPeriodNs = 3600e9;

}  // namespace

// Keeps the part where side × (phase + index × period - limit) is not negative.
void ClockFit::cut(double index, double limit, double side) {
  const auto margin = [&](const Corner& corner) {
    return side * (corner.phase + index * corner.period - limit);
  };
  // Bus times lie on a grid, so many cuts pass through one corner, and must not multiply it.
  const auto inside = [&](const Corner& corner) { return margin(corner) >= -kOnTheLineNs; };
  if (std::all_of(corners_.begin(), corners_.begin() + size_, inside)) return;
  std::array<Corner, 2 * kMostCorners> kept{};
  std::size_t count = 0;
  for (std::size_t i = 0; i < size_; ++i) {
    const Corner& a = corners_[i];
    const Corner& b = corners_[(i + 1) % size_];
    if (inside(a)) kept[count++] = a;
    if (inside(a) == inside(b) || std::max(margin(a), margin(b)) <= kOnTheLineNs) continue;
    const double share = margin(a) / (margin(a) - margin(b));
    kept[count++] = {a.phase + share * (b.phase - a.phase),
                     a.period + share * (b.period - a.period)};
  }
  size_ = count <= kMostCorners ? count : 0;
  std::copy_n(kept.begin(), size_, corners_.begin());
}

std::optional<Time> ClockFit::fit(Time earliest, Time latest, Duration slack) {
  if (count_ == 0) origin_ = earliest;
  const auto low = static_cast<double>((earliest - slack - origin_).count());
  const auto high = static_cast<double>((latest + slack - origin_).count());
  const auto index = static_cast<double>(count_++);
  if (index == 0) {
    corners_ = {{{low, 0}, {high, 0}, {high, kLongestClockPeriodNs}, {low, kLongestClockPeriodNs}}};
    size_ = 4;
    proofs_ = 0;
  }
  cut(index, high, -1);
  cut(index, low, 1);
  if (size_ == 0) {
    // A clock that held may have drifted, and is looked for again at once.
    rest_ = last_rest_ =
        proofs_ >= 4 * kProofsOfAClock ? 0 : std::min(2 * last_rest_ + 4, kLongestRest);
    count_ = 0;
    return std::nullopt;
  }
  if (earliest != last_earliest_) ++proofs_;
  last_earliest_ = earliest;
  if (proofs_ < kProofsOfAClock) return std::nullopt;

  double first = std::numeric_limits<double>::max();
  double last = std::numeric_limits<double>::lowest();
  for (std::size_t i = 0; i < size_; ++i) {
    const double arrival = corners_[i].phase + index * corners_[i].period;
    first = std::min(first, arrival);
    last = std::max(last, arrival);
  }
  const Duration middle{static_cast<std::int64_t>(std::clamp((first + last) / 2, low, high))};
  return std::clamp(origin_ + middle, earliest, latest);
}

}  // namespace fieldtap
