#include "daemon/diagnose/catalogue/reading.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::diagnose::inline catalogue {

void widen(v1::Seen& seen, const google::protobuf::Timestamp& time) {
  if (!seen.has_first() || from_proto(time) < from_proto(seen.first()))
    *seen.mutable_first() = time;
  if (!seen.has_last() || from_proto(time) > from_proto(seen.last())) *seen.mutable_last() = time;
}

void widen(v1::Seen& seen, const v1::Seen& other) {
  if (other.has_first()) widen(seen, other.first());
  if (other.has_last()) widen(seen, other.last());
}

v1::EventCount events_of(const v1::Bus& bus, v1::EventKind kind,
                         std::optional<std::uint32_t> station) {
  v1::EventCount sum;
  for (const v1::EventCount& entry : bus.event_counts()) {
    if (entry.kind() != kind || (station && (!entry.has_station() || entry.station() != *station)))
      continue;
    sum.set_count(sum.count() + entry.count());
    sum.set_text(entry.text());
    widen(*sum.mutable_seen(), entry.seen());
  }
  return sum;
}

const v1::Station* find_station(const v1::Bus& bus, std::uint32_t address) {
  const auto found = std::ranges::find(bus.stations(), address, &v1::Station::address);
  return found == bus.stations().end() ? nullptr : &*found;
}

std::string station_name(const v1::Station& station) {
  return station.long_address().empty() ? std::to_string(station.address())
                                        : printable(station.long_address());
}

std::string station_name(const v1::Bus& bus, std::uint32_t address) {
  const v1::Station* const station = find_station(bus, address);
  return station == nullptr ? std::to_string(address) : station_name(*station);
}

}  // namespace fieldtap::diagnose::inline catalogue
