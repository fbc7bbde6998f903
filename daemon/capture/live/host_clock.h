#pragma once

#include <chrono>

#include "decoders/base/time.h"

namespace fieldtap::capture::inline live {

// The wall clock as it was at the start, run on by the monotonic clock.
class HostClock {
 public:
  HostClock() : offset_(present_offset()) {}

  Time now() const { return Time{std::chrono::steady_clock::now().time_since_epoch() + offset_}; }

  // Follows a wall clock that has been set, or has run on while the machine slept, and says so.
  bool follow_step() {
    const auto stepped = [this] {
      return std::chrono::abs(present_offset() - offset_) > std::chrono::seconds{1};
    };
    // The thread may have been held up between reading the two clocks.
    for (int look = 0; look < 2; ++look) {
      if (!stepped()) return false;
    }
    offset_ = present_offset();
    return true;
  }

 private:
  static Duration present_offset() {
    return std::chrono::system_clock::now().time_since_epoch() -
           std::chrono::steady_clock::now().time_since_epoch();
  }

  Duration offset_;
};

}  // namespace fieldtap::capture::inline live
