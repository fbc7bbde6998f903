#include "daemon/measure/statistics/statistics.h"

namespace fieldtap::measure::inline statistics {

Statistics& Statistics::operator+=(const Statistics& other) {
  merge_metrics(bus, other.bus);
  for (const auto& [address, station] : other.stations) merge_metrics(stations[address], station);
  for (const auto& [address, sender] : other.senders) senders[address] += sender;
  evidence += other.evidence;
  events += other.events;
  own += other.own;
  dual += other.dual;
  for (const auto& [sender, sums] : other.signals) signals[sender] += sums;
  return *this;
}

}  // namespace fieldtap::measure::inline statistics
