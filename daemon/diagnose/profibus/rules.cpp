#include "daemon/diagnose/profibus/rules.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/measure/profibus/detail.h"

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

// Returns whether the slave still refuses.
bool find_refusal(Findings& findings, const v1::Station& station, v1::DpState state,
                  v1::EventKind event, v1::FindingKind kind) {
  const auto address = station.address();
  const bool refuses = station.dp().state() == state;
  std::string text = events_of(findings.bus(), event, address).text();
  if (text.empty()) text = fmt::format("Slave {} refused its start-up.", address);
  findings.blame(address,
                 {kind, findings.state(refuses, event, EVENT_KIND_DATA_EXCHANGE_ENTERED, address),
                  text, !refuses});
  return refuses;
}

void find_start_up_faults(Findings& findings, const v1::Station& station) {
  const auto address = station.address();
  const bool parameters = find_refusal(findings, station, v1::DP_STATE_PARAMETER_FAULT,
                                       EVENT_KIND_PARAMETER_FAULT, FINDING_KIND_PARAMETER_FAULT);
  const bool configuration =
      find_refusal(findings, station, v1::DP_STATE_CONFIGURATION_FAULT,
                   EVENT_KIND_CONFIGURATION_FAULT, FINDING_KIND_CONFIGURATION_FAULT);
  const v1::EventCount exits = events_of(findings.bus(), EVENT_KIND_DATA_EXCHANGE_LEFT, address);
  if (parameters || configuration || exits.count() == 0) return;
  const bool back = station.dp().state() == v1::DP_STATE_DATA_EXCHANGE;
  const bool out = !back && station.present();
  Life life =
      findings.state(out, EVENT_KIND_DATA_EXCHANGE_LEFT, EVENT_KIND_DATA_EXCHANGE_ENTERED, address);
  if (exits.count() > 1) life.active |= findings.moments(exits).active;
  findings.blame(address, {FINDING_KIND_DATA_EXCHANGE_LEFT, life,
                           fmt::format("Slave {} left data exchange{}.", address,
                                       back ? " and is back in it" : ""),
                           !out});
}

void find_in_slave(Findings& findings, const v1::Station& station) {
  const auto address = station.address();
  const v1::DpSlave& dp = station.dp();
  find_start_up_faults(findings, station);
  const bool reports = !dp.fault().empty();
  const Life diagnosis =
      findings.state(reports, EVENT_KIND_DIAGNOSIS, EVENT_KIND_DIAGNOSIS_CLEARED, address);
  const std::string last = dp.last_fault().empty() ? "" : ", the last time: " + dp.last_fault();
  findings.blame(
      address,
      {.kind = FINDING_KIND_SLAVE_DIAGNOSIS,
       .life = diagnosis,
       .evidence = reports ? fmt::format("Slave {} reports a fault: {}.", address, dp.fault())
                           : fmt::format("Slave {} reported a fault {}{}.", address,
                                         times_text(diagnosis.count), last),
       .advised = true});
}

}  // namespace

void find(Findings& findings) {
  find_missing_stations(findings);
  for (const v1::Station& station : findings.bus().stations()) {
    find_late_start(findings, station);
    if (station.has_dp()) find_in_slave(findings, station);
    findings.add(
        {.kind = FINDING_KIND_REPLIES_IGNORED,
         .life = findings.moments(station.ignored_replies(), station.ignored_replies_seen()),
         .evidence = fmt::format("Station {} answered {} that its master then repeated.",
                                 station.address(), counted(station.ignored_replies(), "request")),
         .about = station.address()});
  }
}

}  // namespace fieldtap::diagnose::profibus
