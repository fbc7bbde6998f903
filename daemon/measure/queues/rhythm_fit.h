#pragma once

#include <optional>

#include "daemon/base/random.h"
#include "daemon/measure/statistics/queue_statistics.h"

namespace fieldtap::measure::inline queues {

// Places arrivals that are evenly spaced with jitter, for which the Poisson assumption can be off
// by a third. Each is expected one mean gap after the last, as a normal law, which is then cut down
// to the interval that is known to hold it.
class RhythmFit {
 public:
  struct Arrival {
    Time expected;
    Time drawn;
  };

  // Learns the gaps from the same blocks as the statistics do.
  void add_block(Count messages, Duration length);
  // The next message arrived between the two times. Absent unless the arrivals keep a rhythm.
  std::optional<Arrival> add(Time earliest, Time latest) {
    if (gap_ == 0) return std::nullopt;
    return follow(earliest, latest);
  }
  // In place of add(), where the time of arrival is known.
  void keep_up(Time earliest, Time latest, Time arrival);
  // Messages were missed.
  void restart() { last_.reset(); }

 private:
  std::optional<Arrival> follow(Time earliest, Time latest);
  void learn_blur(Time earliest, double width);
  void learn_surprise(bool surprising);

  ArrivalBlocks blocks_;
  Duration length_{};  // of all the blocks
  // In nanoseconds. The gap is zero while there is no rhythm.
  double gap_ = 0;
  double gap_variance_ = 0;
  double blur_ = 0;  // the variance of the time from an empty queue to the next arrival
  std::optional<Time> last_;
  Time last_earliest_;
  double last_variance_ = 0;
  double surprises_ = 0;  // the recent share of arrivals that were far from where expected
  base::Random random_{0};
};

}  // namespace fieldtap::measure::inline queues
