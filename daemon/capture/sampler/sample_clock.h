#pragma once

#include <optional>

#include "decoders/frame.h"
#include "decoders/sniffer/device_clock.h"

namespace fieldtap::capture::inline sampler {

// Turns times that count from the first sample into the host's. Drift is taken up smoothly. Samples
// carry no numbers, so a loss shows only in that they stay behind, and that is made up in one jump.
// It reads no clock.
class SampleClock {
 public:
  // `next` is the stamp to be placed next, and it was `seen` on the host's clock or before. Returns
  // the gap that must precede it, if the clock has jumped.
  std::optional<GapCause> observe(Time next, Time seen);
  Time place(Time stamp) { return clock_.place(stamp.time_since_epoch(), std::nullopt); }
  // The samples are well ahead of the host's clock, and gaining on it.
  bool is_racing() const { return racing_; }

 private:
  sniffer::DeviceClock clock_;
  std::optional<Time> window_end_;
  // The least by which a stamp lay before its arrival, in this window and the one before.
  Duration lag_ = Duration::max();
  Duration last_lag_{};
  bool racing_ = false;
};

}  // namespace fieldtap::capture::inline sampler
