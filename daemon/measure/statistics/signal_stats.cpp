#include "daemon/measure/statistics/signal_stats.h"

#include <utility>

namespace fieldtap::measure::inline statistics {

void ShapeSums::add(const Shape& shape) {
  if (shape.edges == 0) {
    damaging_glitches += shape.glitches;
    return;
  }
  ++frames;
  glitches += shape.glitches;
  edges += shape.edges;
  freedom += shape.freedom;
  leverage += shape.leverage;
  clock += Sum{shape.leverage} * shape.clock_ppm;
  clock_squares += Sum{shape.leverage} * shape.clock_ppm * shape.clock_ppm;
  distortion += Sum{shape.edges} * shape.distortion_ps;
  jitter_squares += Sum{shape.freedom} * shape.jitter_ps * shape.jitter_ps;
  if (!shape.volts) return;
  ++volt_frames;
  high += shape.volts->high_mv;
  low += shape.volts->low_mv;
  threshold += shape.volts->threshold_mv;
  ringing += shape.volts->ringing_permille;
  idle_frames += shape.volts->idle_mv ? 1 : 0;
  idle += shape.volts->idle_mv.value_or(0);
  rise_frames += shape.volts->rise_ps ? 1 : 0;
  rise += shape.volts->rise_ps.value_or(0);
}

ShapeSums& ShapeSums::operator+=(const ShapeSums& other) {
  merge_metrics(*this, other);
  return *this;
}

void SignalState::add(Time time, const Shape& shape) {
  filling_.add(shape);
  if (filling_.frames == kFramesOfABlock) full_ = std::exchange(filling_, {});
  if (shape.trace && (!worst_ || shape.strain > worst_->shape.strain)) worst_ = {time, shape};
}

}  // namespace fieldtap::measure::inline statistics
