#include "daemon/measure/queues/busy_period.h"

#include <algorithm>
#include <functional>

#include "daemon/base/fast_paths.h"

namespace fieldtap::measure::inline queues {
namespace {

constexpr std::size_t kMostChances = 1 << 19;
// Beyond this many expected arrivals in one gap, their weights overflow a double.
constexpr double kMostExpectedArrivals = 600;
constexpr double kNegligibleChance = 1e-7;

double nanoseconds_between(Time from, Time to) {
  return static_cast<double>(std::max(to - from, Duration{}).count());
}

Duration whole_nanoseconds(double ns) { return Duration{static_cast<std::int64_t>(ns)}; }

}  // namespace

std::optional<Duration> BusyPeriodSolver::solve(Time empty, std::span<const Time> shown) {
  const std::size_t count = shown.size();
  const double length = nanoseconds_between(empty, shown.back());
  drawn_.resize(count);
  if (count == 1 && (base::kFastPaths || length == 0)) [[likely]] {
    drawn_[0] = whole_nanoseconds(length * random_.uniform());
    return whole_nanoseconds(length / 2);
  }
  if (length == 0) return std::nullopt;

  // Any rate gives the same answer. This one keeps the likely lengths inside the trimmed rows.
  const double rate = static_cast<double>(count) / length;
  if (chances_.empty()) chances_.resize(1);
  chances_[0] = 1;
  areas_.assign(1, 0);
  rows_.assign(1, {0, 1});
  for (std::size_t i = 0; i < count; ++i) {
    const double gap = nanoseconds_between(i == 0 ? empty : shown[i - 1], shown[i]);
    if (!step(gap, rate * gap, count - i)) return std::nullopt;
  }
  const double area = areas_[0] / chances_[rows_.back().first];
  draw_history(empty, shown, rate);
  return whole_nanoseconds(area / static_cast<double>(count));
}

void BusyPeriodSolver::weigh_arrivals(double expected, std::size_t most) {
  weights_.assign(1, 1);
  double weight = 1;
  double peak = 1;
  for (std::size_t m = 1; m <= most && weight > kNegligibleChance * peak; ++m) {
    weight *= expected / static_cast<double>(m);
    peak = std::max(peak, weight);
    weights_.push_back(weight);
  }
}

// Takes the queue through one gap and the message that shows at its end, with `left` still to show.
[[gnu::noinline]] bool BusyPeriodSolver::step(double gap, double expected, std::size_t left) {
  if (expected > kMostExpectedArrivals) return false;
  weigh_arrivals(expected, left);
  const Row before = rows_.back();
  Row row{before.first + before.size, std::min(left, before.size + weights_.size() - 2)};
  if (row.first + row.size > kMostChances) return false;
  if (chances_.size() < row.first + row.size) chances_.resize(row.first + row.size);
  next_areas_.resize(row.size);

  // Arrivals are uniform within the gap, so the mean length in it lies halfway between its ends.
  const double* const from = chances_.data() + before.first;
  double* const to = chances_.data() + row.first;
  for (std::size_t j = 0; j < before.size; ++j) {
    areas_[j] += from[j] * gap * static_cast<double>(j) / 2;
  }
  double peak = 0;
  for (std::size_t length = 1; length <= row.size; ++length) {
    double chance = 0;
    double area = 0;
    const std::size_t end = std::min(length + 1, before.size);
    for (std::size_t j = length + 1 - std::min(length + 1, weights_.size()); j < end; ++j) {
      chance += from[j] * weights_[length - j];
      area += areas_[j] * weights_[length - j];
    }
    to[length - 1] = chance;
    next_areas_[length - 1] = area + chance * gap * static_cast<double>(length) / 2;
    peak = std::max(peak, chance);
  }
  if (peak <= 0) return false;

  while (to[row.size - 1] < kNegligibleChance * peak) --row.size;
  const double scale = 1 / peak;
  for (std::size_t j = 0; j < row.size; ++j) {
    to[j] *= scale;
    next_areas_[j] *= scale;
  }
  areas_.swap(next_areas_);
  rows_.push_back(row);
  return true;
}

// Walks back from the empty queue at the end, drawing the length before each gap.
[[gnu::noinline]] void BusyPeriodSolver::draw_history(Time empty, std::span<const Time> shown,
                                                      double rate) {
  std::size_t length = 1;  // just before message i shows
  for (std::size_t i = shown.size(); i-- > 0;) {
    const double gap = nanoseconds_between(i == 0 ? empty : shown[i - 1], shown[i]);
    const double* const from = chances_.data() + rows_[i].first;
    std::size_t before = std::min(length, rows_[i].size - 1);
    if (before > 0) {
      weigh_arrivals(rate * gap, length);
      const std::size_t least = length + 1 - weights_.size();
      double total = 0;
      for (std::size_t j = least; j <= before; ++j) total += from[j] * weights_[length - j];
      for (total *= random_.uniform(); before > least; --before) {
        total -= from[before] * weights_[length - before];
        if (total < 0) break;
      }
    }
    // These messages arrived in the gap, in order.
    const std::span arrived(drawn_.data() + i + before, length - before);
    for (Duration& early : arrived) early = whole_nanoseconds(gap * random_.uniform());
    if (arrived.size() > 1) std::ranges::sort(arrived, std::greater<>());
    for (std::size_t k = i + before; k < i + length; ++k) drawn_[k] += shown[k] - shown[i];
    length = before + 1;
  }
}

}  // namespace fieldtap::measure::inline queues
