// Stations that are there, and refuse or ignore what they are asked.

#include <fmt/format.h>

#include "daemon/diagnose/profibus/dp_rules.h"

namespace fieldtap::diagnose::profibus {
namespace {

// Fewer are what a tool's search, or a moment's want of buffers, brings about.
constexpr Count kRefusalsOfAFault = 3;

void find_refused_requests(Findings& findings, const v1::Station& station) {
  const v1::Services& services = station.services();
  Life life = findings.moments(services.refused_exchanges(), services.refused_exchanges_seen());
  life += findings.moments(services.refused_requests(), services.refused_requests_seen());
  const bool serves_little = life.count >= kRefusalsOfAFault && 2 * life.count > station.requests();
  const bool is_out = station.dp().state() == v1::DP_STATE_REFUSING || serves_little;
  const bool harms = is_out || services.refused_exchanges() >= kRefusalsOfAFault;
  const std::string share = life.count < station.requests()
                                ? fmt::format("{} of {} requests", life.count, station.requests())
                            : life.count == 1 ? "its only request"
                                              : fmt::format("all {} requests", life.count);
  Found found{.kind = FINDING_KIND_REQUESTS_REFUSED,
              .life = life,
              .evidence = fmt::format("Station {} refused {}. The last was {}.", station.address(),
                                      share, services.last_refusal()),
              .mild = !is_out,
              .harmless = !harms};
  if (harms) {
    found.explains = {{.kinds = {FINDING_KIND_DATA_EXCHANGE_LEFT, FINDING_KIND_START_UP_LOOP,
                                 FINDING_KIND_WATCHDOG_EXPIRED, FINDING_KIND_WATCHDOG_MARGIN},
                       .slack = kRestartSlack}};
  }
  findings.blame(station.address(), std::move(found));
}

void find_ignored_requests(Findings& findings, const v1::Station& station) {
  const v1::Services& services = station.services();
  const bool serves_now = station.dp().state() == v1::DP_STATE_DATA_EXCHANGE;
  Life life = findings.moments(services.ignored_requests(), services.ignored_requests_seen(),
                               std::chrono::minutes{1});
  life.active = life.active && !serves_now;
  findings.blame(
      station.address(),
      {.kind = FINDING_KIND_REQUESTS_REFUSED,
       .life = life,
       .evidence = fmt::format(
           "Station {} is present and answers status requests, but ignored {}. The last was {}. "
           "Its DP software has not started or hangs, or it is no DP slave: restart it, and check "
           "that it is the device which the master's project has at this address.",
           station.address(), counted(life.count, "other"), services.last_ignored()),
       .mild = serves_now,
       .advised = true,
       .explains = {{.kinds = {FINDING_KIND_RETRIES, FINDING_KIND_STATION_MISSING},
                     .slack = std::chrono::minutes{1}}},
       // A slave's bus chip may be up before its software.
       .harmless =
           serves_now &&
           events_of(findings.bus(), EVENT_KIND_STATION_LOST, station.address()).count() == 0});
}

void find_missed_results(Findings& findings, const v1::Station& station) {
  const v1::Services& services = station.services();
  const bool waits = services.polls_in_vain() > 0;
  Life life = findings.moments(services.results_missed(), services.results_missed_seen());
  if (waits) life += findings.throughout();
  findings.blame(station.address(),
                 {.kind = FINDING_KIND_REQUESTS_REFUSED,
                  .life = life,
                  .evidence = fmt::format(
                      "Station {} acknowledged {} over PPI, and gave no result{}. Check that its "
                      "CPU is free to answer, and that the master sets up the connection first.",
                      station.address(), counted(life.count, "S7 request"),
                      waits ? fmt::format(": the last was polled {} times without data",
                                          services.polls_in_vain())
                            : " before the master gave up"),
                  .mild = true,
                  .advised = true});
}

// A tool or a program asked for what the device does not have. The plant runs on.
void find_dpv1_errors(Findings& findings, const v1::Station& station) {
  const v1::Services& services = station.services();
  Life life = findings.moments(services.dpv1_errors(), services.dpv1_errors_seen());
  life += findings.moments(services.drive_errors(), services.drive_errors_seen());
  std::string text;
  if (services.dpv1_errors() > 0) {
    text =
        fmt::format("Slave {} refused {}, the last being {}. ", station.address(),
                    counted(services.dpv1_errors(), "DP-V1 request"), services.last_dpv1_error());
  }
  if (services.drive_errors() > 0) {
    text +=
        fmt::format("Slave {} answered {} with an error, the last time: {}. ", station.address(),
                    counted(services.drive_errors(), "PROFIdrive parameter request"),
                    services.last_drive_error());
  }
  findings.blame(station.address(),
                 {.kind = FINDING_KIND_REQUESTS_REFUSED,
                  .life = life,
                  .evidence = text + "Hold what the program or tool asks for against its manual.",
                  .advised = true,
                  .harmless = true});
}

}  // namespace

void find_in_services(Findings& findings) {
  for (const v1::Station& station : findings.bus().stations()) {
    if (!station.has_services()) continue;
    find_refused_requests(findings, station);
    find_ignored_requests(findings, station);
    find_missed_results(findings, station);
    find_dpv1_errors(findings, station);
  }
}

}  // namespace fieldtap::diagnose::profibus
