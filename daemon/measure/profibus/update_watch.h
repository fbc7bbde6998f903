#pragma once

#include <array>
#include <optional>

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/deadline_watch.h"
#include "decoders/profibus/dp.h"

namespace fieldtap::measure::profibus {

// Holds the time between each slave's polls against its watchdog, and that between its updates
// against its deadline.
class UpdateWatch {
 public:
  explicit UpdateWatch(Collector& collector);

  // Gives a slave whose Set_Prm was not heard the watchdog that is known from before.
  void recall(Address address, DpSlave& slave);
  // It answered a request that its master began at `time`, and that restarts its watchdog.
  void on_poll(Address address, DpSlave& slave, Time time, bool gave_data);
  void on_parameters(Address address, Time time) { polled_[number(address)] = time; }
  void on_diagnosis(Address address, DpSlave& slave, const Diagnosis& diagnosis);
  // It is gone or wants parameters, so its watchdog does not run. Its deadline does.
  void stop_watchdog(Address address) { polled_[number(address)].reset(); }

  // A poll may have gone unheard. If none can have since `until`, a slave that was running is taken
  // as polled then.
  void doubt(Address address, std::optional<Time> until);
  void doubt_all(std::optional<Time> until);

  std::optional<Time> last_update(Address address) const { return data_[number(address)].updated; }

 private:
  void on_late_poll(Address address, DpSlave& slave, Time before, Time time, bool gave_data);

  Collector& collector_;
  DeadlineWatch deadlines_;
  std::array<Freshness, 128> data_;
  std::array<std::optional<Time>, 128> polled_;
  std::array<bool, 128> recalled_{};
};

}  // namespace fieldtap::measure::profibus
