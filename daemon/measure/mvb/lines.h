#pragma once

#include <optional>

#include "daemon/measure/mvb/stats.h"
#include "daemon/measure/tracking/collector.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::measure::mvb {

// Follows the two redundant lines, and damage on them.
class LineWatch {
 public:
  LineWatch(Collector& collector, bool undersampled)
      : collector_(collector), undersampled_(undersampled) {}

  // Whether the frame repeats a valid one from the other line. It must see every frame.
  bool is_copy(const Frame& frame);
  // For damage that is no collision.
  void on_damage(Time time, Line line);

 private:
  struct Heard {
    Time time;
    Line line;
    FrameType type;
  };

  Collector& collector_;
  bool undersampled_;
  std::optional<Heard> last_valid_;
  std::optional<Time> last_damage_;
  int damage_in_spell_ = 0;
};

}  // namespace fieldtap::measure::mvb
