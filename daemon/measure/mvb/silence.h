#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "daemon/measure/mvb/stats.h"

namespace fieldtap::measure::mvb {

// Learns how long the bus pauses by itself. A master on a train polls in every basic period, but a
// test bench's need not, and a gateway passes on only some of the traffic.
class SilenceLimit {
 public:
  // A basic period lasts 2.5 ms at most.
  static constexpr Duration kLeast = std::chrono::milliseconds{4};

  Duration pause_before(Time time) const { return time - last_.value_or(time); }
  void on_frame(Time time) {
    if (!std::exchange(last_, time)) [[unlikely]]
      first_ = time;
  }
  // For a pause that was a silence.
  void skip(Duration pause) { first_ += pause; }
  void on_other_poll() { ++other_polls_; }
  // For a pause that was no silence.
  void learn(Duration pause) { longest_ = std::max(longest_, pause); }
  void gap() {
    last_.reset();
    other_polls_ = 0;
  }

  bool is_usual(Duration pause) const { return pause <= std::max(kLeast, 3 * longest_); }
  // Whether the master fills its idle time with polls for events and status, and has for so long.
  bool never_rests(Duration least_span) const {
    const Duration span = last_ ? *last_ - first_ : Duration{};
    return span >= least_span && longest_ < kLeast &&
           other_polls_ >= static_cast<Count>(span / (2 * kLeast));
  }

 private:
  Time first_;
  std::optional<Time> last_;
  Duration longest_{};
  Count other_polls_ = 0;
};

}  // namespace fieldtap::measure::mvb
