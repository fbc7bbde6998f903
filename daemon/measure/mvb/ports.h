#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "daemon/measure/mvb/period.h"
#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/mvb/tracker.h"
#include "daemon/measure/tracking/deadline_watch.h"

namespace fieldtap::measure::mvb {

// Follows the process data.
class PortWatch {
 public:
  PortWatch(Collector& collector, bool undersampled);

  void on_telegram(const Telegram& telegram);
  // Looks for ports that the master no longer polls. Any telegram may be given.
  void look_for_stale(const Telegram& telegram);
  // Judges the intervals that were waiting for their port's period.
  void settle();
  void gap();

  std::optional<Address> source_of(Address port) const;
  void describe(Detail& detail) const;

 private:
  struct Interval {
    Duration length;
    Count unreadable;  // frames in it that may have been polls
    Time end;
  };
  struct Port {
    PortDetail detail;
    PeriodEstimator estimator;
    std::vector<Interval> unjudged;
    std::optional<Time> last_poll;
    Freshness freshness;
    Count unreadable_before = 0;
    int silences = 0;  // in a row
    int failures = 0;  // polls in a row that brought no data
    bool overdue = false;
    Moments batched;  // all intervals, where the stamps are good for their mean only
  };

  void time_poll(const Telegram& telegram, Port& port, PortStats& stats);
  void time_update(const Telegram& telegram, Port& port, PortStats& stats);
  static void judge(Port& port, PortStats& stats);
  void follow_reply(const Telegram& telegram, Port& port, PortStats& stats);
  void raise(const EventKind& kind, Time time, Address address, std::string_view what);

  Collector& collector_;
  DeadlineWatch deadlines_;
  bool undersampled_;
  AddressMap<Port> ports_;
  Time next_look_ = Time::min();
};

}  // namespace fieldtap::measure::mvb
