#pragma once

#include <optional>
#include <string>

#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::inline tracking {

// The updates of one slave or port.
struct Freshness {
  std::optional<Duration> deadline;
  std::optional<Time> updated;  // empty where a later update may have gone unheard
  bool late = false;            // the last one was
};

// Counts the updates that miss their deadline, and raises their events.
class DeadlineWatch {
 public:
  explicit DeadlineWatch(Collector& collector) : collector_(collector) {}

  // `name()` gives the start of a sentence, such as "Slave 5".
  template <typename Stats, typename Name>
  void update(Freshness& data, Time time, Stats& stats, std::optional<Address> station, Name name) {
    const std::optional<Time> before = data.updated;
    data.updated = time;
    if (!data.deadline || !before) [[likely]]
      return;
    const Duration interval = time - *before;
    const bool was_late = data.late;
    data.late = interval > *data.deadline;
    if (!data.late) return;
    stats.deadline_misses.add(*before + *data.deadline);
    stats.longest_miss_us.add(to_microseconds(interval));
    if (!was_late && deserves_event(*before, time, *data.deadline))
      raise(name(), station, *before, time, *data.deadline);
  }

 private:
  bool deserves_event(Time from, Time to, Duration deadline);
  void raise(const std::string& name, std::optional<Address> station, Time from, Time to,
             Duration deadline);

  Collector& collector_;
  Time last_due_ = Time::min();
  Time last_ended_ = Time::min();
  Time paid_until_ = Time::min();  // each event moves it on
};

}  // namespace fieldtap::measure::inline tracking
