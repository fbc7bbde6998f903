#pragma once

#include <map>
#include <memory>
#include <optional>

#include "daemon/measure/statistics/metric.h"
#include "decoders/shape.h"

namespace fieldtap::measure::inline statistics {

// The Shapes of one sender's frames, added up. fieldtap.v1.SignalSums says what each member is.
struct ShapeSums {
  __extension__ using Sum = __int128;

  Sum frames = 0;
  Sum glitches = 0;
  Sum damaging_glitches = 0;
  Sum edges = 0;
  Sum freedom = 0;
  Sum leverage = 0;
  Sum clock = 0;
  Sum clock_squares = 0;
  Sum distortion = 0;
  Sum jitter_squares = 0;
  Sum volt_frames = 0;
  Sum high = 0;
  Sum low = 0;
  Sum threshold = 0;
  Sum ringing = 0;
  Sum idle_frames = 0;
  Sum idle = 0;
  Sum rise_frames = 0;
  Sum rise = 0;

  void add(const Shape& shape);
  ShapeSums& operator+=(const ShapeSums& other);
  bool operator==(const ShapeSums&) const = default;

  static constexpr auto metrics() {
    using Self = ShapeSums;
    return std::tuple{
        Metric{"frames", &Self::frames},
        Metric{"glitches", &Self::glitches},
        Metric{"damaging_glitches", &Self::damaging_glitches},
        Metric{"edges", &Self::edges},
        Metric{"freedom", &Self::freedom},
        Metric{"leverage", &Self::leverage},
        Metric{"clock", &Self::clock},
        Metric{"clock_squares", &Self::clock_squares},
        Metric{"distortion", &Self::distortion},
        Metric{"jitter_squares", &Self::jitter_squares},
        Metric{"volt_frames", &Self::volt_frames},
        Metric{"high", &Self::high},
        Metric{"low", &Self::low},
        Metric{"threshold", &Self::threshold},
        Metric{"ringing", &Self::ringing},
        Metric{"idle_frames", &Self::idle_frames},
        Metric{"idle", &Self::idle},
        Metric{"rise_frames", &Self::rise_frames},
        Metric{"rise", &Self::rise},
    };
  }
};

// The first master has an entry from before its address showed, and one from after.
using SignalStats = std::map<Transmitter, ShapeSums>;

// What a sum over a long time would hide of one sender.
class SignalState {
 public:
  struct Worst {
    Time time;
    Shape shape;
  };

  void add(Time time, const Shape& shape);
  // Of its latest frames.
  ShapeSums recent() const { return ShapeSums(full_) += filling_; }
  // Among the frames with a trace.
  const std::optional<Worst>& worst() const { return worst_; }

 private:
  static constexpr int kFramesOfABlock = 64;

  ShapeSums full_;
  ShapeSums filling_;
  std::optional<Worst> worst_;
};

}  // namespace fieldtap::measure::inline statistics
