#pragma once

#include <deque>
#include <optional>

#include "daemon/measure/statistics/evidence.h"

namespace fieldtap::measure::inline tracking {

// Finds damage that comes at even intervals. It judges the intervals and not the phases, so a clock
// may drift and skip beats.
class ClockWatch {
 public:
  // Adds to `clocks` what it finds to be on one, which may include earlier damage.
  void add(Time time, std::optional<Address> sender, DamageClocks& clocks);

  struct Hit {
    Time time;
    std::optional<Address> sender;
  };

 private:
  // In seconds.
  struct Lock {
    double period;
    double tolerance;
    double length;  // of the damage at one beat
    double most_periods;
    std::uint32_t band;
    Hit beat;  // the latest
    int credit = 0;
  };

  bool follow(const Hit& hit, DamageClocks& clocks);
  bool is_one_senders(const Hit& hit);
  void search(DamageClocks& clocks);

  std::deque<Hit> unexplained_;
  std::deque<std::optional<Address>> senders_;  // of the latest hits
  std::optional<Lock> lock_;
  Count tested_ = 0;
  Time searched_;
};

}  // namespace fieldtap::measure::inline tracking
