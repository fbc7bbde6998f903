#pragma once

#include <optional>
#include <span>
#include <string>

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/statistics/distribution.h"
#include "decoders/frame.h"

namespace fieldtap::measure::profibus {

// Holds a capture's stamps against what the bit rate allows. A foreign capture does not say how it
// was stamped, but frames that touch or overlap show that a host did it.
class StampCheck {
 public:
  StampCheck(BitRate rate, Duration resolution);

  // `idle` lay between a frame of `size` bytes and the next. Returns whether that is possible.
  bool check(Duration idle, std::size_t size, bool before_reply);

  bool exact() const { return !coarse_ && !crowded() && !sluggish(); }
  // Why the stamps are not exact.
  std::string doubt() const;

 private:
  // One clock step or one glitch must not cost a long capture its figures.
  bool crowded() const { return impossible_ * 200 > checked_; }
  bool sluggish() const { return late_replies_ * 2 > replies_; }

  BitRate rate_;
  Duration resolution_;
  bool coarse_;
  Duration least_before_reply_;
  Duration least_before_request_;
  Duration drift_per_byte_;
  Duration latest_reply_;
  Count checked_ = 0;
  Count impossible_ = 0;
  Count replies_ = 0;
  Count late_replies_ = 0;
};

// The slowest standard rate that the stamps allow, if it also makes a master's shortest idle time
// the same after frames of different lengths. At any other rate that time grows with the length.
std::optional<BitRate> infer_rate(std::span<const Frame> frames, Duration resolution);

}  // namespace fieldtap::measure::profibus
