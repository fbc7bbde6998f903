// Stations that are there, and refuse or ignore what they are asked.

#include <fmt/format.h>

#include "daemon/diagnose/profibus/dp_rules.h"

namespace fieldtap::diagnose::profibus {
namespace {

// Fewer are what a tool's search, or a moment's want of buffers, brings about.
constexpr Count kRefusalsOfAFault = 3;

Found refused_requests(const Findings& findings, const v1::Station& station) {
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
              .about = station.address(),
              .harmless = !harms};
  if (harms) {
    found.explains = {{.kinds = {FINDING_KIND_DATA_EXCHANGE_LEFT, FINDING_KIND_START_UP_LOOP,
                                 FINDING_KIND_WATCHDOG_EXPIRED, FINDING_KIND_WATCHDOG_MARGIN},
                       .slack = kRestartSlack}};
  }
  return found;
}

void find_ignored_requests(Findings& findings, const v1::Station& station) {
  const v1::Services& services = station.services();
  constexpr std::chrono::minutes kBetweenStatusRequests{1};
  // A slave's bus chip may be up before its software, and answer for a while by itself.
  const bool over = station.dp().state() != v1::DP_STATE_UNSPECIFIED || !station.present();
  Life life = findings.moments(services.ignored_requests(), services.ignored_requests_seen(),
                               kBetweenStatusRequests);
  life.active = life.active && !over;
  Found found{.kind = FINDING_KIND_REQUESTS_REFUSED, .life = life, .advised = true};
  found.evidence = fmt::format("Station {} {} status requests, but ignored {}. The last was {}.",
                               station.address(), over ? "answered" : "is present and answers",
                               counted(life.count, "other"), services.last_ignored());
  found.harmless = over;
  if (!over) {
    found.evidence +=
        " Its DP software has not started or hangs, or it is no DP slave: restart it, and check "
        "that it is the device which the master's project has at this address.";
    // Until its next status request it passed for lost.
    found.explains = {{.kinds = {FINDING_KIND_RETRIES, FINDING_KIND_STATION_MISSING,
                                 FINDING_KIND_STATION_LOST, FINDING_KIND_INTERMITTENT_STATION},
                       .slack = kBetweenStatusRequests}};
  }
  findings.blame(station.address(), std::move(found));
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
Found dpv1_errors(const Findings& findings, const v1::Station& station) {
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
  return {.kind = FINDING_KIND_REQUESTS_REFUSED,
          .life = life,
          .evidence = text + "Hold what the program or tool asks for against its manual.",
          .about = station.address(),
          .advised = true,
          .harmless = true};
}

}  // namespace

void find_in_services(Findings& findings) {
  // A tool's search meets these at every slave.
  std::vector<Found> probes;
  std::vector<Found> errors;
  for (const v1::Station& station : findings.bus().stations()) {
    if (!station.has_services()) continue;
    if (Found refused = refused_requests(findings, station); refused.harmless) {
      probes.push_back(std::move(refused));
    } else {
      findings.blame(station.address(), std::move(refused));
    }
    find_ignored_requests(findings, station);
    find_missed_results(findings, station);
    errors.push_back(dpv1_errors(findings, station));
  }
  blame_alike(findings, std::move(probes));
  blame_alike(findings, std::move(errors));
}

}  // namespace fieldtap::diagnose::profibus
