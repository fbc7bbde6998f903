#pragma once

#include <algorithm>

#include "decoders/frame.h"

namespace fieldtap::capture::inline stream {

// Works a read's stamp back from its arrival, never so far that it overlaps the read before.
class ReadStamps {
 public:
  Time start_of(Time arrival, Duration length) {
    const Time start = std::max(arrival - length, end_);
    end_ = start + length;
    return start;
  }

  // The time up to which everything has been heard.
  Time settle(Time now) { return end_ = std::max(end_, now - kPortLatency); }
  Time end() const { return end_; }
  Frame place(Frame gap) {
    end_ = gap.gap == GapCause::kClockStep ? gap.time : end_;
    gap.time = end_;
    return gap;
  }

 private:
  // How long bytes may be on their way through an adapter and its driver.
  static constexpr Duration kPortLatency = std::chrono::milliseconds{50};

  Time end_;
};

}  // namespace fieldtap::capture::inline stream
