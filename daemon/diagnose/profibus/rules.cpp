#include "daemon/diagnose/profibus/rules.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/diagnose/profibus/dp_rules.h"

namespace fieldtap::diagnose::profibus {
namespace {

void find_missing_stations(Findings& findings) {
  const v1::ProfibusBus& own = findings.bus().profibus();
  for (const std::uint32_t address : own.missing()) {
    const auto asked = std::ranges::find(own.asked_in_vain(), address, &v1::AskedInVain::address);
    const Life life =
        asked == own.asked_in_vain().end()
            ? findings.throughout()
            : findings.moments(asked->requests(), asked->requests_seen(), std::chrono::minutes{1});
    findings.blame(
        address,
        {FINDING_KIND_STATION_MISSING, life,
         life.active
             ? fmt::format("A master keeps asking for station {}, which never answers.", address)
             : fmt::format("A master kept asking for station {}, which never answered.", address)});
  }
}

void find_late_start(Findings& findings, const v1::Station& station) {
  const v1::Seen joined =
      events_of(findings.bus(), EVENT_KIND_STATION_JOINED, station.address()).seen();
  if (!joined.has_first() || !station.has_unanswered_seen() || station.role() != v1::ROLE_SLAVE ||
      from_proto(station.unanswered_seen().first()) >= from_proto(station.first_seen())) {
    return;
  }
  v1::Seen seen;
  widen(seen, station.unanswered_seen().first());
  widen(seen, station.first_seen());
  findings.blame(station.address(),
                 {FINDING_KIND_STATION_MISSING,
                  {1, seen},
                  fmt::format("Station {} did not answer at first.", station.address()),
                  true});
}

}  // namespace

void find(Findings& findings) {
  find_missing_stations(findings);
  find_in_start_ups(findings);
  find_in_exchanges(findings);
  find_in_services(findings);
  find_in_masters_modes(findings);
  for (const v1::Station& station : findings.bus().stations()) {
    find_late_start(findings, station);
    findings.add(
        {.kind = FINDING_KIND_REPLIES_IGNORED,
         .life = findings.moments(station.ignored_replies(), station.ignored_replies_seen()),
         .evidence = fmt::format("Station {} answered {} that its master then repeated.",
                                 station.address(), counted(station.ignored_replies(), "request")),
         .about = station.address()});
  }
}

}  // namespace fieldtap::diagnose::profibus
