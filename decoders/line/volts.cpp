#include "decoders/line/volts.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace fieldtap::line {
namespace {

// The idle level is read so many cells before a frame: the sender before has let go by then, and
// this one does not drive yet.
constexpr double kIdleFrom = -8;
constexpr double kIdleTo = -3;
constexpr std::ptrdiff_t kMostTracePoints = 1500;

// Zero for no values. It reorders them.
template <typename Value>
Value quantile_of(std::vector<Value>& values, double share) {
  if (values.empty()) return {};
  const auto nth =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  std::ranges::nth_element(values, nth);
  return *nth;
}

}  // namespace

float noise_of(std::span<const float> samples) {
  // A quarter of the steps of Gaussian noise are smaller than this many standard deviations.
  constexpr float kLowerQuartile = 0.45F;
  const std::size_t stride = samples.size() / 4096 + 1;
  std::vector<float> steps;
  for (std::size_t i = 1; i < samples.size(); i += stride)
    steps.push_back(std::abs(samples[i] - samples[i - 1]));
  return quantile_of(steps, 0.25) / kLowerQuartile;
}

FrameVolts::FrameVolts(const Volts& volts, std::span<const EdgeFit::Edge> edges, double start,
                       double cell)
    : volts_(volts), edges_(edges), start_(start - static_cast<double>(volts.first)), cell_(cell) {
  if (index_of(edges.front().tick) >= 0 && index_of(edges.back().tick) < std::ssize(volts.samples))
    find_levels();
}

std::ptrdiff_t FrameVolts::index_of(double tick) const {
  return std::llround((start_ + tick) / Volts::kTicksPerSample);
}

double FrameVolts::progress(const EdgeFit::Edge& edge, std::ptrdiff_t index) const {
  return (edge.rises ? at(index) - low_ : high_ - at(index)) / (high_ - low_);
}

void FrameVolts::find_levels() {
  const auto for_each_cell = [this](auto visit) {
    for (std::size_t i = 0; i + 1 < edges_.size(); ++i) {
      if (edges_[i + 1].after_pause) continue;
      const int cells = edges_[i + 1].cell - edges_[i].cell;
      const double width = (edges_[i + 1].tick - edges_[i].tick) / cells;
      for (int cell = 0; cell < cells; ++cell)
        visit(edges_[i].rises, edges_[i].tick + (cell + 0.5) * width);
    }
  };
  std::array<std::vector<float>, 2> middles;
  for_each_cell(
      [&](bool high, double tick) { middles[high ? 1 : 0].push_back(at(index_of(tick))); });
  if (middles[0].empty() || middles[1].empty()) return;
  const float low = quantile_of(middles[0], 0.5);
  const float high = quantile_of(middles[1], 0.5);
  sign_ = high < low ? -1 : 1;
  high_ = sign_ * high;
  low_ = sign_ * low;
  if (!found()) return;
  for_each_cell([&](bool is_high, double tick) {
    const float left = (at(index_of(tick)) - sign_ * volts_.threshold) * (is_high ? 1.0F : -1.0F);
    if (const double strain = 1 - 2 * left / (high_ - low_); strain > strain_) {
      strain_ = strain;
      worst_tick_ = tick;
    }
  });
}

// From a tenth of the way to nine tenths, or as far as the edges on either side allow.
double FrameVolts::rise_samples(std::size_t edge) const {
  const auto way = [&](std::ptrdiff_t index) { return progress(edges_[edge], index); };
  const auto passes = [&](std::ptrdiff_t before, double mark) {
    const double step = way(before + 1) - way(before);
    return static_cast<double>(before) +
           (step > 0 ? std::clamp((mark - way(before)) / step, 0.0, 1.0) : 0);
  };
  const std::ptrdiff_t first = index_of(edges_[edge - 1].tick);
  const std::ptrdiff_t last = index_of(edges_[edge + 1].tick);
  if (last - first < 2) return 0;
  std::ptrdiff_t from = std::clamp(index_of(edges_[edge].tick), first + 1, last - 1);
  std::ptrdiff_t to = from;
  while (from > first && way(from) > 0.1) --from;
  while (to < last && way(to) < 0.9) ++to;
  while (from + 1 < to && way(from + 1) <= 0.1) ++from;
  while (to - 1 > from && way(to - 1) >= 0.9) --to;
  return to > from ? passes(to - 1, 0.9) - passes(from, 0.1) : 0;
}

// The furthest that the pulse behind `edge` strays from its level, once it has reached it and until
// it leaves it for good.
double FrameVolts::ringing(std::size_t edge) const {
  const auto way = [&](std::ptrdiff_t index) { return progress(edges_[edge], index); };
  std::ptrdiff_t from = index_of(edges_[edge].tick);
  std::ptrdiff_t to = index_of(edges_[edge + 1].tick);
  while (from < to && way(from) < 1) ++from;
  while (to > from && way(to) < 1) --to;
  double furthest = 0;
  if (way(from) < 1) return furthest;
  for (; from <= to; ++from) furthest = std::max(furthest, std::abs(way(from) - 1));
  return furthest;
}

Voltages FrameVolts::voltages(double picoseconds_per_tick) const {
  // An edge that jumps between two samples reads as 0.8 of their step.
  constexpr double kShortestRise = 1.5;
  std::vector<double> rises;
  std::vector<double> rings;
  for (std::size_t i = 1; i + 1 < edges_.size(); ++i) {
    if (edges_[i].after_pause || edges_[i + 1].after_pause) continue;
    rises.push_back(rise_samples(i));
    rings.push_back(ringing(i));
  }
  const std::ptrdiff_t first = index_of(edges_.front().tick);
  const float noise = noise_of(volts_.samples.subspan(first, index_of(edges_.back().tick) - first));
  Voltages result{.high_mv = rounded(1e3 * high_),
                  .low_mv = rounded(1e3 * low_),
                  .threshold_mv = rounded(1e3 * sign_ * volts_.threshold),
                  .ringing_permille = rounded(
                      1e3 * std::max(0.0, quantile_of(rings, 0.75) - 2 * noise / (high_ - low_)))};
  if (const double rise = quantile_of(rises, 0.5); rise >= kShortestRise)
    result.rise_ps = rounded(rise * Volts::kTicksPerSample * picoseconds_per_tick);
  std::vector<float> idle;
  for (auto i = std::max<std::ptrdiff_t>(index_of(kIdleFrom * cell_), 0);
       i < index_of(kIdleTo * cell_); ++i)
    idle.push_back(at(i));
  if (!idle.empty()) result.idle_mv = rounded(1e3 * quantile_of(idle, 0.5));
  return result;
}

std::vector<Trace::Point> FrameVolts::points(double from, double to, double ns_per_tick) const {
  const auto first = std::max<std::ptrdiff_t>(index_of(from), 0);
  const auto end = std::min(index_of(to), std::ssize(volts_.samples));
  const std::ptrdiff_t stride = 2 * (end - first) / kMostTracePoints + 1;
  std::vector<Trace::Point> points;
  const auto add = [&](std::ptrdiff_t index) {
    const double tick = static_cast<double>(index * Volts::kTicksPerSample) - start_;
    points.push_back({static_cast<float>(tick * ns_per_tick), at(index)});
  };
  for (std::ptrdiff_t i = first; i < end; i += stride) {
    const auto [least, most] =
        std::ranges::minmax_element(volts_.samples.subspan(i, std::min(stride, end - i)));
    add(&*std::min(least, most) - volts_.samples.data());
    if (least != most) add(&*std::max(least, most) - volts_.samples.data());
  }
  return points;
}

}  // namespace fieldtap::line
