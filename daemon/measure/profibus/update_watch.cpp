#include "daemon/measure/profibus/update_watch.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::profibus {
namespace {

// A slave's timer may be a tick slow, so it takes more than a near miss to disprove a watchdog.
constexpr double kWatchdogDisproved = 1.5;
constexpr std::uint32_t kWatchdogRuns = 0x000800;  // WD_On in Slave_Diag

void forget_watchdog(DpSlave& slave) {
  slave.watchdog.reset();
  slave.watchdog_source = WatchdogSource::kUnknown;
}

}  // namespace

UpdateWatch::UpdateWatch(Collector& collector) : collector_(collector), deadlines_(collector) {
  for (std::size_t address = 0; address < data_.size(); ++address) {
    data_[address].deadline =
        collector.deadlines().of_station(Address{address}, collector.stream().bit_rate);
  }
}

void UpdateWatch::recall(Address address, DpSlave& slave) {
  if (std::exchange(recalled_[number(address)], true)) [[likely]]
    return;
  const auto known = collector_.deadlines().watchdogs.find(address);
  if (known == collector_.deadlines().watchdogs.end() ||
      slave.watchdog_source != WatchdogSource::kUnknown)
    return;
  slave.watchdog_source = WatchdogSource::kRemembered;
  if (known->second.time > Duration{}) slave.watchdog = known->second.time;
}

void UpdateWatch::on_poll(Address address, DpSlave& slave, Time time, bool gave_data) {
  std::optional<Time>& polled = polled_[number(address)];
  StationStats& stats = collector_.stats(address);
  if (polled) [[likely]] {
    const Duration gap = time - *polled;
    stats.longest_poll_gap_us.add(to_microseconds(gap));
    if (slave.watchdog && gap > *slave.watchdog * kWatchdogMargin) [[unlikely]]
      on_late_poll(address, slave, *polled, time, gave_data);
    if (slave.watchdog > Duration{})
      stats.watchdog_used.add(to_microseconds(gap) / to_microseconds(*slave.watchdog));
  }
  if (polled || gave_data) polled = time;
  if (!gave_data) return;
  deadlines_.update(data_[number(address)], time, stats, address,
                    [address] { return fmt::format("Slave {}", number(address)); });
}

[[gnu::cold, gnu::noinline]] void UpdateWatch::on_late_poll(Address address, DpSlave& slave,
                                                            Time before, Time time,
                                                            bool gave_data) {
  // The project was changed while nobody listened: this slave would have left data exchange.
  if (gave_data && slave.watchdog_source == WatchdogSource::kRemembered &&
      time - before > *slave.watchdog * kWatchdogDisproved &&
      times_intervals(collector_.stream().timing)) {
    return forget_watchdog(slave);
  }
  StationStats& stats = collector_.stats(address);
  stats.late_updates.add(time);
  if (time - before > *slave.watchdog) stats.watchdog_misses.add(before + *slave.watchdog);
}

void UpdateWatch::on_diagnosis(Address address, DpSlave& slave, const Diagnosis& diagnosis) {
  const bool set_up = !diagnosis.has(Diagnosis::kWantsParameters);
  if (!set_up) stop_watchdog(address);
  if (slave.watchdog_source != WatchdogSource::kRemembered) return;
  const auto ident = collector_.deadlines().watchdogs.at(address).ident;
  if ((ident && ident != diagnosis.ident) ||
      (set_up && diagnosis.has(kWatchdogRuns) != slave.watchdog.has_value())) {
    forget_watchdog(slave);
  }
}

void UpdateWatch::doubt(Address address, std::optional<Time> until) {
  std::optional<Time>& polled = polled_[number(address)];
  if (until && !polled) return;
  polled = until;
  if (std::optional<Time>& updated = data_[number(address)].updated) updated = until;
}

void UpdateWatch::doubt_all(std::optional<Time> until) {
  for (std::size_t address = 0; address < data_.size(); ++address) doubt(Address{address}, until);
}

}  // namespace fieldtap::measure::profibus
