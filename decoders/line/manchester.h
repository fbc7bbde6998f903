#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "decoders/line/line_code.h"

// Two readers of Manchester data. Each stands on the edge in the middle of a bit, and must tell
// whether the next bit is the same (two edges away, at one and two half bits) or not (the very next
// edge, at two). Both weigh a rising against a falling edge, so uneven pulse widths cancel.
namespace fieldtap::line {

// Ends a run of edges. A reader needs two of these behind the last real edge.
inline constexpr Tick kNoEdge = std::numeric_limits<Tick>::max() / 2;

struct MidBit {
  const Tick* edge;
  Tick time;  // the edge's, unless a delimiter leaves the middle without one
  unsigned bit;
};

// Goes by the distance between edges alone: one comparison a bit.
class IntervalReader {
 public:
  explicit IntervalReader(double half_bit)
      : same_below_(static_cast<Tick>(std::ceil(2.5 * half_bit))),
        shortest_(static_cast<Tick>(std::ceil(1.4 * half_bit))),
        longest_(static_cast<Tick>(2.6 * half_bit)) {}

  // Moves to the next bit. Returns false, and stays, where the code is violated.
  bool step(MidBit& at) const {
    const unsigned same = at.edge[2] - at.time < same_below_ ? 1 : 0;
    const Tick* const next = at.edge + 1 + same;
    const Tick distance = *next - at.time;
    if (distance < shortest_ || distance > longest_) return false;
    at = {next, *next, at.bit ^ same ^ 1};
    return true;
  }

 private:
  Tick same_below_;
  Tick shortest_;
  Tick longest_;
};

// Follows the sender's clock, so that one edge's error does not count twice. It reads what jitter
// or a low sample rate hides from the other.
class TrackingReader {
 public:
  // `lateness` is how many half bits the first middle lies behind the sender's clock. `lean`
  // favours the same bit in doubt, or the other if negative: edges that sit on a sample stray one
  // way only.
  TrackingReader(double half_bit, double lateness, double lean = 0)
      : scale_(1 / half_bit), lateness_(lateness), same_below_(4 + lean) {}

  bool step(MidBit& at) {
    const double first = static_cast<double>(at.edge[1] - at.time) * scale_ + lateness_;
    const double second = static_cast<double>(at.edge[2] - at.time) * scale_ + lateness_;
    // The same bit puts the two at 1 and 2; the other at 2 and 3 or later.
    const bool same = first + second < same_below_;
    const double middle = (same ? second : first) - 2;
    const double boundary = same ? first - 1 : 0;
    if (std::max(std::abs(middle), std::abs(boundary)) > kTolerance) return false;
    lateness_ = middle - kGain * (middle + boundary);
    const Tick* const next = at.edge + (same ? 2 : 1);
    at = {next, *next, same ? at.bit : at.bit ^ 1};
    return true;
  }

 private:
  static constexpr double kTolerance = 0.75;
  static constexpr double kGain = 0.1;

  double scale_;
  double lateness_;
  double same_below_;
};

}  // namespace fieldtap::line
