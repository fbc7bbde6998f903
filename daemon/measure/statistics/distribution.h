#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "daemon/base/time_bins.h"
#include "decoders/base/bytes.h"
#include "decoders/base/time.h"

namespace fieldtap::measure::inline statistics {

// Count, extremes and sums of durations. The sums are integers, so merging is exact in any order.
class Moments {
 public:
  // A negative duration counts as zero.
  void add(Duration value) {
    if (value < min_) [[unlikely]]
      min_ = value = std::max(value, Duration{});
    if (value > max_) [[unlikely]]
      max_ = value;
    ++count_;
    const auto ns = static_cast<std::uint64_t>(value.count());
    if (__builtin_add_overflow(sum_, ns, &sum_)) [[unlikely]]
      ++sum_carries_;
    squares_ += Wide{ns} * ns;
  }
  Moments& operator+=(const Moments& other);
  bool operator==(const Moments&) const = default;

  Count count() const { return count_; }
  bool empty() const { return count_ == 0; }
  // Zero when empty.
  Duration min() const { return empty() ? Duration{} : min_; }
  Duration max() const { return max_; }
  double mean_us() const;
  // The sample standard deviation, which needs two values.
  std::optional<double> sd_us() const;

 private:
  __extension__ using Wide = unsigned __int128;

  Wide sum() const { return Wide{sum_carries_} << 64 | sum_; }

  Count count_ = 0;
  Duration min_ = Duration::max();
  Duration max_{};
  // In two halves, since compilers make slow work of adding to a Wide.
  std::uint64_t sum_ = 0;
  std::uint64_t sum_carries_ = 0;
  Wide squares_ = 0;
};

// Counts of durations in the logarithmic bins of fieldtap.v1.Histogram, 64 to an octave.
class Histogram {
 public:
  struct Bin {
    std::uint32_t index;
    Count count;
    bool operator==(const Bin&) const = default;
  };

  Histogram();
  Histogram(const Histogram& other);
  Histogram(Histogram&& other) noexcept;
  Histogram& operator=(Histogram other) noexcept;
  ~Histogram();

  void add(Duration value) { add(Bin{base::bin_of(value), 1}); }
  void add(Bin bin) {
    if (bin.index - first_ >= counts_.size()) [[unlikely]]
      return grow_and_add(bin);
    counts_[bin.index - first_] += bin.count;
  }
  Histogram& operator+=(const Histogram& other);

  // Those that are not empty, in rising order.
  std::vector<Bin> bins() const;
  // The middle of the bin that holds the quantile; zero when empty.
  Duration quantile(double share) const;

 private:
  struct Storage;

  void grow_and_add(Bin bin);
  void view_storage();

  std::unique_ptr<Storage> storage_;  // null until the first value
  // The storage's bins and the index of the first, so that counting touches nothing else.
  std::span<Count> counts_;
  std::uint32_t first_ = 0;
};

// Moments with quantiles. Its size is bounded whatever is added.
class Distribution : public Moments {
 public:
  void add(Duration value) {
    Moments::add(value);
    histogram_.add(value);
  }
  Distribution& operator+=(const Distribution& other);
  bool operator==(const Distribution& other) const;

  // Within 1 %.
  Duration quantile(double share) const {
    return std::clamp(histogram_.quantile(share), min(), max());
  }
  const Histogram& histogram() const { return histogram_; }

 private:
  Histogram histogram_;
};

}  // namespace fieldtap::measure::inline statistics
