// What goes wrong with the token and with single stations, on any bus.

#include <set>

#include <fmt/format.h>

#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

// Those that have an event of this kind. One that was only ever sent the token is no station.
std::set<std::uint32_t> stations_with(const v1::Bus& bus, v1::EventKind kind) {
  std::set<std::uint32_t> stations;
  for (const v1::EventCount& events : bus.event_counts()) {
    if (events.kind() == kind && events.has_station()) stations.insert(events.station());
  }
  return stations;
}

void find_lost_token(Findings& findings) {
  const Life life = findings.moments(events_of(findings.bus(), EVENT_KIND_TOKEN_LOST));
  const auto holders = stations_with(findings.bus(), EVENT_KIND_TOKEN_LOST);
  findings.add({.kind = FINDING_KIND_TOKEN_LOST,
                .life = life,
                .evidence = fmt::format(
                    "The token was lost {}, and all traffic stopped until it was claimed.",
                    times_text(life.count)),
                .stations = {holders.begin(), holders.end()}});
}

void find_lost_station(Findings& findings, std::uint32_t address) {
  const v1::Bus& bus = findings.bus();
  const v1::Station* const station = find_station(bus, address);
  const v1::EventCount losses = events_of(bus, EVENT_KIND_STATION_LOST, address);
  const v1::Seen returns = events_of(bus, EVENT_KIND_STATION_JOINED, address).seen();
  bool gone = station == nullptr || !station->present();
  // In noise no station is heard, and that is not their fault.
  if (bus.only_noise() && bus.has_end()) {
    gone = losses.count() > 0 &&
           (!returns.has_last() || from_proto(returns.last()) < from_proto(losses.seen().last()));
  }
  Life life = findings.state(gone, losses.count(), losses.seen(), returns);
  if (losses.count() > 1) life.active |= findings.moments(losses).active;
  const std::string name = station_name(bus, address);
  findings.blame(address, {FINDING_KIND_STATION_LOST, life,
                           gone ? fmt::format("Station {} is gone.", name)
                                : fmt::format("Station {} dropped out {} and is back.", name,
                                              times_text(losses.count())),
                           !gone});
}

}  // namespace

void find_in_stations(Findings& findings) {
  find_lost_token(findings);
  auto suspects = stations_with(findings.bus(), EVENT_KIND_STATION_LOST);
  for (const v1::Station& station : findings.bus().stations()) {
    if (!station.present()) suspects.insert(station.address());
  }
  for (const std::uint32_t address : suspects) find_lost_station(findings, address);
}

void find_in_retries(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  for (const v1::Station& station : bus.stations()) {
    if (station.retries() == 0) continue;
    // A loss explains the retries up to the station's return, and not those after it.
    if (events_of(bus, EVENT_KIND_STATION_LOST, station.address()).count() > 0) {
      const v1::Seen returns = events_of(bus, EVENT_KIND_STATION_JOINED, station.address()).seen();
      if (!station.present() ||
          from_proto(station.retries_seen().last()) <= from_proto(returns.last()))
        continue;
    }
    findings.blame(
        station.address(),
        {FINDING_KIND_RETRIES, findings.moments(station.retries(), station.retries_seen()),
         fmt::format("{} of {} to station {} had to be repeated.", station.retries(),
                     counted(station.requests(), "request"), station_name(station))});
  }
}

}  // namespace fieldtap::diagnose
