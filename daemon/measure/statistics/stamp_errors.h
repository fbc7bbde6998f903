#pragma once

#include <cmath>
#include <map>

#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// How far rebuilt stamps may be from the truth.
struct StampErrors {
  // Nearly all stamps are so near it, apart from a delay that they share.
  Duration stamp{};
  // The variance of the pauses about their means, in µs² for each µs of traffic.
  double wander_us = 0;
  // Of each station's mean reply delay.
  std::map<Address, Duration> replies;

  Duration reply(Address station) const {
    const auto found = replies.find(station);
    return found != replies.end() ? found->second : stamp;
  }
  // Whether intervals up to that long are too short for their extremes and quantiles to be told.
  bool swamps_range(Duration longest) const { return longest < 5 * stamp; }
  // The same for their deviation. Where the pauses are steady, the errors of two stamps all but
  // cancel, and what the frames themselves do to an interval shows far below `stamp`.
  bool swamps_deviation(double deviation_us, double mean_us) const {
    return deviation_us < 4 * to_microseconds(stamp) &&
           deviation_us < 6 * std::sqrt(wander_us * mean_us);
  }
};

}  // namespace fieldtap::measure::inline statistics
