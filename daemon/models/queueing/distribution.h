#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "decoders/base/time.h"

namespace fieldtap::models::inline queueing {

// The chances of durations, in the logarithmic bins of fieldtap.v1.Histogram.
class Distribution {
 public:
  // The duration must not be negative.
  static constexpr std::size_t bin_of(Duration duration) {
    const auto ns = static_cast<std::uint64_t>(duration.count());
    const std::uint64_t shift = std::bit_width(ns | 127) - 7;
    return shift * 64 + (ns >> shift);
  }
  // A bin ends where the next starts.
  static constexpr Duration start_of(std::size_t bin) {
    return Duration{bin < 128 ? bin : (64 + bin % 64) << (bin / 64 - 1)};
  }

  // Weights need not sum to one.
  void add(Duration duration, double weight = 1) {
    const std::size_t bin = bin_of(duration);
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
  static constexpr Duration middle_of(std::size_t bin) {
    return start_of(bin) + (start_of(bin + 1) - start_of(bin)) / 2;
  }
  double total() const;
  void grow(std::size_t bin);

  std::vector<double> weights_;
};

}  // namespace fieldtap::models::inline queueing
