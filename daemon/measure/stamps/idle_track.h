#pragma once

#include <span>
#include <vector>

namespace fieldtap::measure::inline stamps {

// The stretch from one read to the next. Times are in microseconds, and variances in their square.
struct Leg {
  // Given.
  double idle = 0;   // the sum of all pauses so far, as the read at the leg's end shows it
  double noise = 0;  // the variance of that, unless the read was late
  double mean = 0;   // of the leg's pauses, by their kinds
  double variance = 0;
  double give = 0;  // how much shorter than `mean` they could be

  // Found.
  double stall = 0;     // more variance, where the kinds do not explain the leg
  double lateness = 0;  // more noise, where the host was late
  double level = 0;     // the sum of all pauses so far
  double doubt = 0;     // the variance of that
  // A pause in the leg exceeds its kind's mean by its variance times `pull`. If the variances are
  // right, the square of `pull` is `weight` on average.
  double pull = 0;
  double weight = 0;
  double misfit = 0;  // the same two for the read's noise
  double trust = 0;

  // The filter's own.
  double ceiling = 0;
  double surprise = 0;
  double spread = 0;
  double gain = 0;
};

// Follows the sum of the pauses through the reads, with a Kalman smoother. A bus that stalls delays
// all later reads, and a host that stalls only some: that tells the two apart.
void track_idle(std::span<Leg> legs);

}  // namespace fieldtap::measure::inline stamps
