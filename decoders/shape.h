#pragma once

#include <algorithm>
#include <cmath>
#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "decoders/protocol.h"

namespace fieldtap {

// Whose transmitter drove a frame, as far as the traffic shows.
struct Transmitter {
  enum class Kind : std::uint8_t {
    kStation,
    kPort,
    kFirstMaster,  // the one that a capture begins with; its address is zero until that shows
  };

  Kind kind = Kind::kStation;
  Address address{};

  auto operator<=>(const Transmitter&) const = default;
};

// A stretch of a frame's signal, with a 1 as the higher level.
struct Trace {
  struct Point {
    float ns;  // from the frame's start
    float level;
  };

  std::vector<Point> points;  // without volts, each level of 0 or 1 lasts until the next point
  float worst_ns = 0;
};

// A frame's levels, with a 1 as the higher one.
struct Voltages {
  std::int32_t high_mv = 0;
  std::int32_t low_mv = 0;
  std::int32_t threshold_mv = 0;
  std::int32_t ringing_permille = 0;    // of high less low
  std::optional<std::int32_t> idle_mv;  // before the frame
  std::optional<std::int32_t> rise_ps;  // empty where the samples are too far apart to show it

  bool operator==(const Voltages&) const = default;
};

// How one frame's signal departed from the ideal, on the sampler's clock and with its step.
// The figures are whole numbers, so that recordings keep them and their sums are exact.
struct Shape {
  Transmitter sender;
  std::int32_t glitches = 0;
  // Those that the figures below were fitted to. A damaged frame has none.
  std::int32_t edges = 0;
  std::int32_t freedom = 0;   // the edges, less the terms of the fit
  std::int32_t leverage = 0;  // the squares of their distances from their middle, in cells
  std::int32_t clock_ppm = 0;
  std::int32_t distortion_ps = 0;
  std::int32_t jitter_ps = 0;
  // How near its worst place came to being misread, which is 1,000.
  std::int32_t strain = 0;
  std::optional<Voltages> volts;
  std::shared_ptr<const Trace> trace;  // recordings do not keep it
};

// A figure as a Shape holds it.
inline std::int32_t rounded(double value) {
  return std::isnan(value) ? 0
                           : static_cast<std::int32_t>(std::lround(std::clamp(value, -2e9, 2e9)));
}

}  // namespace fieldtap
