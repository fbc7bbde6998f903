#include "daemon/models/queueing/prediction.h"

#include <algorithm>

namespace fieldtap::models::inline queueing {

std::optional<double> Estimate::quantile_us(double probability) const {
  if (distribution.empty()) return std::nullopt;
  const double value = to_microseconds(distribution.quantile(probability));
  return min_us && max_us ? std::clamp(value, *min_us, *max_us) : value;
}

bool Prediction::stable() const {
  return std::ranges::all_of(priorities, &QueuePrediction::stable);
}

const QueuePrediction* Prediction::priority(int level) const {
  const auto found = std::ranges::find(priorities, level, &QueuePrediction::priority);
  return found == priorities.end() ? nullptr : &*found;
}

}  // namespace fieldtap::models::inline queueing
