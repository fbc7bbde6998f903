#pragma once

#include <algorithm>

#include "decoders/frame.h"

namespace fieldtap::measure {

// Tells when next to nothing can be read. Noise makes a valid frame now and then, so one proves
// little: each unreadable byte adds to a debt, and each readable one pays nine back.
class NoiseWatch {
 public:
  // For every frame but a gap. Says whether only noise is heard with it.
  bool add(const Frame& frame, bool timed) {
    const auto bytes = static_cast<std::int64_t>(frame.bytes.size());
    // The bus is not to blame for a snapped frame.
    if (frame.kind == FrameKind::kValid || frame.damage == Damage::kSnapped) {
      debt_ = std::max<std::int64_t>(0, debt_ - kRepayment * bytes);
      unreadable_since_ = Time::max();
      return noise_ = noise_ && debt_ > 0;
    }
    if (debt_ == 0) since_ = frame.time;
    unreadable_since_ = std::min(unreadable_since_, frame.time);
    debt_ = std::min(kMostDebt, debt_ + bytes);
    const Time from = debt_ >= kDebtOfNoise ? since_ : unreadable_since_;
    return noise_ = noise_ || (timed ? frame.time - kLength > from : debt_ == kMostDebt);
  }

  bool only_noise() const { return noise_; }
  // More valid frames would change nothing.
  bool at_rest() const { return debt_ == 0; }
  // When the noise began.
  Time since() const { return since_; }

 private:
  static constexpr std::chrono::seconds kLength{3};
  static constexpr std::int64_t kRepayment = 9;
  static constexpr std::int64_t kDebtOfNoise = 100;
  // So that about a hundred good bytes end it, however long it lasted.
  static constexpr std::int64_t kMostDebt = 1000;

  std::int64_t debt_ = 0;
  Time since_;
  Time unreadable_since_ = Time::max();  // with no valid frame at all
  bool noise_ = false;
};

}  // namespace fieldtap::measure
