#include "daemon/measure/queues/rhythm_fit.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace fieldtap::measure::inline queues {
namespace {

// Poisson arrivals pass either test less than once in a hundred times.
constexpr Count kBlocksOfAClearRhythm = 6;
constexpr double kClearRhythm = 0.1;
constexpr Count kBlocksOfALooseRhythm = 20;
constexpr double kLooseRhythm = 0.35;

constexpr double kLeastGapVariance = 1e-4;  // over the squared gap
constexpr double kSurprisingChance = 0.005;
constexpr double kMostSurprises = 0.05;
constexpr double kNoSurprises = 1e-30;
constexpr double kArrivalsRemembered = 64;

double normal_density(double z) {
  return std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

double normal_below(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

}  // namespace

[[gnu::noinline]] void RhythmFit::add_block(Count messages, Duration length) {
  blocks_.add(messages, length);
  length_ += length;
  const double dispersion = blocks_.dispersion().value_or(1);
  const bool regular = (blocks_.blocks() >= kBlocksOfAClearRhythm && dispersion < kClearRhythm) ||
                       (blocks_.blocks() >= kBlocksOfALooseRhythm && dispersion < kLooseRhythm);
  if (!regular) {
    gap_ = 0;
    return restart();
  }
  const auto count = static_cast<double>(blocks_.messages());
  gap_ = static_cast<double>(length_.count()) / count;
  // A block's two ends are empty instants, and so only near arrivals.
  const double from_ends = 2 * blur_ * static_cast<double>(blocks_.blocks()) / count;
  gap_variance_ = std::max(dispersion * gap_ * gap_ - from_ends, kLeastGapVariance * gap_ * gap_);
}

void RhythmFit::learn_blur(Time earliest, double width) {
  if (std::exchange(last_earliest_, earliest) != earliest) {
    blur_ += (std::pow(std::min(width, gap_), 2) / 12 - blur_) / kArrivalsRemembered;
  }
}

void RhythmFit::learn_surprise(bool surprising) {
  surprises_ += ((surprising ? 1 : 0) - surprises_) / kArrivalsRemembered;
  // It would otherwise end among the subnormal numbers, which are slow.
  if (surprises_ < kNoSurprises) surprises_ = 0;
}

// Leaves the state as follow() does for an arrival that is where it was expected.
void RhythmFit::keep_up(Time earliest, Time latest, Time arrival) {
  if (gap_ == 0) return;
  learn_blur(earliest, static_cast<double>((latest - earliest).count()));
  learn_surprise(false);
  last_ = arrival;
  last_variance_ = gap_variance_;
  if (surprises_ <= kMostSurprises) random_.next();
}

[[gnu::noinline]] std::optional<RhythmFit::Arrival> RhythmFit::follow(Time earliest, Time latest) {
  const auto width = static_cast<double>((latest - earliest).count());
  learn_blur(earliest, width);
  // From `earliest`. With nothing to go by, any time is as likely as another.
  double mean = width / 2;
  double variance = width * width / 12;
  bool placed = false;
  if (last_) {
    const double centre = static_cast<double>((*last_ - earliest).count()) + gap_;
    const double sd = std::sqrt(last_variance_ + gap_variance_);
    const double low = -centre / sd;
    const double high = (width - centre) / sd;
    const double below_low = normal_below(low);
    const double below_high = normal_below(high);
    const double chance = below_high - below_low;
    const bool surprising = (low > 0 ? 1 - below_low : below_high) < kSurprisingChance;
    learn_surprise(surprising);
    placed = chance > 1e-9;
    if (placed) {
      const double at_low = normal_density(low);
      const double at_high = normal_density(high);
      const double shift = (at_low - at_high) / chance;
      const double edges = (low * at_low - high * at_high) / chance;
      mean = std::clamp(centre + sd * shift, 0.0, width);
      variance = std::clamp(sd * sd * (1 + edges - shift * shift), 0.0, variance);
    }
  }
  const auto at = [&](double ns) { return earliest + Duration{static_cast<std::int64_t>(ns)}; };
  last_ = at(mean);
  last_variance_ = variance;
  if (!placed || surprises_ > kMostSurprises) return std::nullopt;
  const double drawn = mean + std::sqrt(12 * variance) * (random_.uniform() - 0.5);
  return Arrival{*last_, at(std::clamp(drawn, 0.0, width))};
}

}  // namespace fieldtap::measure::inline queues
