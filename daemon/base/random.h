#pragma once

#include <cmath>
#include <cstdint>

namespace fieldtap::base {

// SplitMix64. The distributions in <random> differ between libraries, and a seed must give the
// same traffic everywhere.
class Random {
 public:
  // Streams of one seed are independent of each other.
  explicit Random(std::uint64_t seed, std::uint64_t stream = 0)
      : state_(mix(mix(seed + kStep) + stream * kStep)) {}

  std::uint64_t next() { return mix(state_ += kStep); }
  // In [0, 1).
  double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }
  // With mean 1.
  double exponential() { return -std::log(1 - uniform()); }
  bool chance(double probability) { return uniform() < probability; }
  std::uint64_t below(std::uint64_t limit) { return next() % limit; }

 private:
  static constexpr std::uint64_t kStep = 0x9E3779B97F4A7C15;

  static constexpr std::uint64_t mix(std::uint64_t x) {
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
    x = (x ^ x >> 27) * 0x94D049BB133111EB;
    return x ^ x >> 31;
  }

  std::uint64_t state_;
};

}  // namespace fieldtap::base
