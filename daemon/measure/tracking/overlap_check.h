#pragma once

#include <optional>

#include "daemon/measure/statistics/measurements.h"

namespace fieldtap::measure::inline tracking {

// A foreign capture does not say how it was stamped, but frames cannot overlap on a wire.
class OverlapCheck {
 public:
  // For a valid frame. One may seem to start early by a step of the stamps.
  void add(Time start, Duration length, Duration resolution) {
    ++frames_;
    if (end_ && start + resolution < *end_) ++overlaps_;
    // The sender's clock may be fast.
    end_ = start + length - length / 100;
  }
  void gap() { end_.reset(); }
  // One clock step or one glitch must not cost a long capture its figures.
  bool plausible() const { return overlaps_ * 200 <= frames_; }

  void describe(Measurements& measurements) const {
    StreamInfo& stream = measurements.stream;
    if (stream.timing != Timing::kExact || (stream.bit_rate && plausible())) return;
    stream.timing = Timing::kBatched;
    measurements.timing_note =
        stream.bit_rate
            ? "frames are stamped closer together than " + to_string(*stream.bit_rate) +
                  " allows, so a host stamped them as they arrived, or the rate is wrong"
            : "the stamps cannot be checked without the rate; give --baud";
  }

 private:
  std::optional<Time> end_;
  Count frames_ = 0;
  Count overlaps_ = 0;
};

}  // namespace fieldtap::measure::inline tracking
