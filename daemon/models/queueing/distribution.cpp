#include "daemon/models/queueing/distribution.h"

#include <numeric>

namespace fieldtap::models::inline queueing {

double Distribution::total() const { return std::reduce(weights_.begin(), weights_.end()); }

void Distribution::grow(std::uint32_t bin) { weights_.resize(bin + 1); }

void Distribution::merge(const Distribution& other, Duration shift, double scale) {
  for (auto bin = static_cast<std::uint32_t>(other.weights_.size()); bin-- > 0;) {
    if (other.weights_[bin] > 0) add(base::bin_middle(bin) + shift, other.weights_[bin] * scale);
  }
}

std::vector<Distribution::Share> Distribution::shares() const {
  const double sum = total();
  std::vector<Share> found;
  for (std::uint32_t bin = 0; bin < weights_.size(); ++bin) {
    if (weights_[bin] > 0) found.push_back({bin, weights_[bin] / sum});
  }
  return found;
}

Duration Distribution::quantile(double probability) const {
  double left = probability * total();
  for (std::uint32_t bin = 0; bin < weights_.size(); ++bin) {
    left -= weights_[bin];
    if ((weights_[bin] > 0 && left <= 0) || bin + 1 == weights_.size())
      return base::bin_middle(bin);
  }
  return {};
}

double Distribution::below(Duration limit) const {
  if (limit <= Duration{} || empty()) return 0;
  const std::uint32_t bin = base::bin_of(limit);
  if (bin >= weights_.size()) return 1;
  const double part = to_seconds(limit - base::bin_start(bin)) /
                      to_seconds(base::bin_start(bin + 1) - base::bin_start(bin));
  const double whole = std::reduce(weights_.data(), weights_.data() + bin);
  return (whole + part * weights_[bin]) / total();
}

}  // namespace fieldtap::models::inline queueing
