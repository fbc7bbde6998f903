#pragma once

#include <cstdint>
#include <vector>

#include "daemon/base/time_bins.h"

namespace fieldtap::models::inline queueing {

// The chances of durations, in the logarithmic bins of fieldtap.v1.Histogram.
class Distribution {
 public:
  // Weights need not sum to one.
  void add(Duration duration, double weight = 1) {
    const std::uint32_t bin = base::bin_of(duration);
    if (bin >= weights_.size()) [[unlikely]]
      grow(bin);
    weights_[bin] += weight;
  }
  // Adds `other`, with each of its durations made longer by `shift`.
  void merge(const Distribution& other, Duration shift = {}, double scale = 1);

  struct Share {
    std::uint32_t bin;
    double share;
  };
  // The bins that are not empty, in rising order. The shares sum to one.
  std::vector<Share> shares() const;
  bool empty() const { return weights_.empty(); }
  // The middle of the bin that holds it: within 1 %.
  Duration quantile(double probability) const;
  // The chance of a duration below `limit`, taking each bin as evenly filled.
  double below(Duration limit) const;

 private:
  double total() const;
  void grow(std::uint32_t bin);

  std::vector<double> weights_;
};

}  // namespace fieldtap::models::inline queueing
