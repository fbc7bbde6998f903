#pragma once

#include <span>

#include "decoders/line/edge_fit.h"

namespace fieldtap::line {

// The latest samples of a line, in volts, in either polarity.
struct Volts {
  static constexpr Tick kTicksPerSample = 64;

  std::span<const float> samples;
  Tick first = 0;  // the tick of the first of them
  float threshold = 0;
  bool clipped = false;  // the levels lie outside the range of the oscilloscope
};

// The standard deviation of the noise, from how the samples change where the signal does not.
float noise_of(std::span<const float> samples);

// The volts of one frame, whose edges are known.
class FrameVolts {
 public:
  // `start` and `cell` are in ticks.
  FrameVolts(const Volts& volts, std::span<const EdgeFit::Edge> edges, double start, double cell);

  // False where the samples of the frame are gone, or show no two levels.
  bool found() const { return high_ > low_; }
  Voltages voltages(double picoseconds_per_tick) const;
  // How far the middle of its weakest cell lies towards the threshold, from 0 to 1, and where.
  double strain() const { return strain_; }
  double worst_tick() const { return worst_tick_; }
  // Between two ticks of the frame. Where it thins the samples out, it keeps their extremes.
  std::vector<Trace::Point> points(double from, double to, double ns_per_tick) const;

 private:
  std::ptrdiff_t index_of(double tick) const;
  float at(std::ptrdiff_t index) const { return sign_ * volts_.samples[index]; }
  // 0 at the level that `edge` leaves, and 1 at that which it goes to.
  double progress(const EdgeFit::Edge& edge, std::ptrdiff_t index) const;
  void find_levels();
  double rise_samples(std::size_t edge) const;
  double ringing(std::size_t edge) const;

  const Volts& volts_;
  std::span<const EdgeFit::Edge> edges_;
  double start_;
  double cell_;
  float sign_ = 1;
  float high_ = 0;
  float low_ = 0;
  double strain_ = 0;
  double worst_tick_ = 0;
};

}  // namespace fieldtap::line
