#pragma once

#include <array>
#include <cstdint>

#include "daemon/base/fast_paths.h"
#include "decoders/base/time.h"

namespace fieldtap::measure::inline queues {

// Finds out whether messages arrive on a fixed clock, from an interval that holds each arrival.
// The phases and periods that fit form a convex polygon, which each message cuts down. Where one
// survives, it places the arrivals far better than any assumption of randomness.
class ClockFit {
 public:
  // The next message arrived between the two times, give or take `slack`. Returns whether the
  // clock has held for long enough to say when.
  bool add(Time earliest, Time latest, Duration slack) {
    if (rest_ == 0) return fit(earliest, latest, slack);
    --rest_;
    return false;
  }
  // After add() returned true.
  Time tick() const { return tick_; }
  // The clock has held for so long that a second opinion is not worth its cost.
  bool is_sure() const { return proofs_ >= kProofsToBeSure && base::kFastPaths; }
  // Messages were missed.
  void restart() { count_ = 0; }

 private:
  struct Corner {
    double phase;  // nanoseconds from `origin_`
    double period;
  };
  struct Range {
    double first;
    double last;
  };
  static constexpr std::size_t kMostCorners = 20;
  static constexpr std::uint64_t kProofsToBeSure = 2048;

  bool fit(Time earliest, Time latest, Duration slack);
  // Where the clocks that still fit put an arrival.
  Range arrivals_at(double index) const;
  void cut(double index, double limit, double side);

  std::uint32_t rest_ = 0;  // messages to skip, so that random arrivals cost next to nothing
  std::uint32_t last_rest_ = 0;
  std::uint64_t count_ = 0;
  std::uint64_t proofs_ = 0;  // messages that had an `earliest` of their own
  Time origin_;
  Time last_earliest_;
  Time tick_;
  std::size_t size_ = 0;
  std::array<Corner, kMostCorners> corners_{};
};

}  // namespace fieldtap::measure::inline queues
