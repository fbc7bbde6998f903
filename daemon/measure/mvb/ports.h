#pragma once

#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/measure/mvb/life_signs.h"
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
  // A silence of the whole bus has ended, and no port is overdue for it.
  void resume(Time time) { resumed_ = time; }

  // The device whose last port has just fallen silent, where trailers have shown which are its.
  std::optional<Address> take_silent_source() { return std::exchange(silent_source_, {}); }
  // Of those that have been polled three times.
  std::optional<Duration> shortest_period() const;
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
    LifeSigns life_signs;
    Moments batched;  // all intervals, where the stamps are good for their mean only
  };

  void time_poll(const Telegram& telegram, Port& port, PortStats& stats);
  void time_update(const Telegram& telegram, Port& port, PortStats& stats);
  static void judge(Port& port, PortStats& stats);
  void follow_reply(const Telegram& telegram, Port& port, PortStats& stats);
  bool are_all_silent(Address source) const;
  void raise(const EventKind& kind, Time time, Address address, std::string_view what);

  Collector& collector_;
  DeadlineWatch deadlines_;
  bool undersampled_;
  AddressMap<Port> ports_;
  Time next_look_ = Time::min();
  Time resumed_ = Time::min();
  std::optional<Address> silent_source_;
};

}  // namespace fieldtap::measure::mvb
