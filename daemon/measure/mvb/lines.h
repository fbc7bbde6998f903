#pragma once

#include <optional>

#include "daemon/measure/mvb/stats.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::mvb {

// The same frame cannot come twice on one line within this time.
inline constexpr Duration kReachOfACopy = std::chrono::microseconds{45};

// Whether two frames are one, heard on both lines.
bool are_copies(const Frame& earlier, const Frame& later);

// Follows the two redundant lines, and damage on them.
class LineWatch {
 public:
  LineWatch(Collector& collector, bool undersampled)
      : collector_(collector), undersampled_(undersampled) {}

  // From here on, a frame names its line only where the other one lacks it.
  void hear_both() { both_ = true; }
  // For every valid frame. Returns the line that should have carried it too, if any.
  Line on_valid(const Frame& frame) {
    if (frame.line != Line::kUnknown) return on_named(frame);
    ++on_both_;
    return Line::kUnknown;
  }
  // Rises with each frame that both lines carried.
  Count on_both() const { return on_both_; }
  // For damage that is no collision.
  void on_damage(Time time, Line line);

 private:
  Line on_named(const Frame& frame);

  Collector& collector_;
  bool undersampled_;
  bool both_ = false;
  Count on_both_ = 0;
  std::optional<Time> last_damage_;
  int damage_in_spell_ = 0;
};

}  // namespace fieldtap::measure::mvb
