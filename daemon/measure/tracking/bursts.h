#pragma once

#include <deque>
#include <map>
#include <optional>

#include "daemon/measure/statistics/event.h"

namespace fieldtap::measure::inline tracking {

class Collector;

// Makes few events of many mishaps: one when a burst begins, and one with the counts of its minute.
class Bursts {
 public:
  struct Kind {
    EventKind begins;
    EventKind counted;
    std::string_view what;   // "Requests were repeated"
    std::string_view whose;  // before a station's address
  };

  explicit Bursts(const Kind& kind) : kind_(kind) {}

  void add(Collector& collector, Time time, std::optional<Address> station);
  // Reports the open minute, if it has ended by then.
  void reach(Collector& collector, Time now);

 private:
  struct Mishap {
    Time time;
    std::optional<Address> station;
  };
  struct Run {
    Time announced;
    Time last;
  };

  void announce(Collector& collector, Time time);

  Kind kind_;
  std::deque<Mishap> latest_;
  std::map<std::optional<Address>, Run> runs_;  // by the one station that they were about
  // Of the open minute.
  Occurrences total_;
  std::map<Address, Count> counts_;
  int announced_ = 0;
  bool bursting_ = false;
  int minutes_running_ = 0;
};

}  // namespace fieldtap::measure::inline tracking
