// Why a slave that answers does not reach data exchange, and why a master's outputs are off.

#include <algorithm>

#include <fmt/format.h>

#include "daemon/diagnose/profibus/dp_rules.h"

namespace fieldtap::diagnose::profibus {
namespace {

// While a plant starts, slaves are not ready and masters are in Clear. A capture that ends so shows
// all that there is, but a live bus is given time.
bool may_be_starting(const Findings& findings, const v1::Seen& began) {
  constexpr std::chrono::seconds kLongestStart{10};
  return findings.live() && began.has_last() &&
         from_proto(findings.bus().end()) - from_proto(began.last()) < kLongestStart;
}

// What follows from a slave's being set up in vain.
std::vector<Explains> vain_start_ups() {
  return {{.kinds = {FINDING_KIND_DATA_EXCHANGE_LEFT, FINDING_KIND_START_UP_LOOP,
                     FINDING_KIND_SLAVE_DIAGNOSIS, FINDING_KIND_WATCHDOG_MARGIN},
           .slack = kRestartSlack}};
}

std::string own_words(const v1::DpSlave& dp) {
  const std::string& words = dp.fault().empty() ? dp.status() : dp.fault();
  return words.empty() ? "" : fmt::format(" It reports: {}.", words);
}

void find_refusal(Findings& findings, const v1::Station& station, v1::DpState state,
                  v1::EventKind event, v1::FindingKind kind) {
  const auto address = station.address();
  const v1::DpSlave& dp = station.dp();
  const bool of_modules = state == v1::DP_STATE_CONFIGURATION_FAULT;
  const bool refuses = dp.state() == state;
  const Life life = findings.state(refuses, event, EVENT_KIND_DATA_EXCHANGE_ENTERED, address);
  if (life.count == 0 && dp.old_refusal() == state) {
    return findings.blame(
        address,
        {.kind = kind,
         .life = findings.throughout(),
         .evidence = fmt::format("Slave {0} had its {1} bit set before any {2} was heard, so that "
                                 "is left from an earlier start-up. Listen on, to learn whether it "
                                 "takes this {2}.",
                                 address, of_modules ? "Cfg_Fault" : "Prm_Fault",
                                 of_modules ? "Chk_Cfg" : "Set_Prm"),
         .advised = true,
         .harmless = true});
  }
  std::string text = events_of(findings.bus(), event, address).text();
  if (text.empty()) text = fmt::format("Slave {} refused its start-up.", address);
  const bool compared = of_modules && refuses && !dp.configuration_difference().empty();
  if (refuses) text += own_words(dp);
  if (compared) {
    text += fmt::format(" By its own list, {}. Fit what the master expects, or change its project.",
                        dp.configuration_difference());
  }
  findings.blame(address, {.kind = kind,
                           .life = life,
                           .evidence = text,
                           .mild = !refuses,
                           .advised = compared,
                           .explains = vain_start_ups()});
}

void find_lockout(Findings& findings, const v1::Station& station) {
  const v1::DpSlave& dp = station.dp();
  Life life = findings.moments(dp.lockouts(), dp.lockouts_seen());
  const bool works = dp.state() == v1::DP_STATE_DATA_EXCHANGE;
  const bool named = dp.has_master() && dp.master() != dp.locked_out_master();
  const bool freed = works && !named;
  life.active = life.active && !freed;
  std::string holder = named ? fmt::format("master {}", dp.master()) : "another master";
  if (named && find_station(findings.bus(), dp.master()) == nullptr)
    holder += ", which is not heard on the bus";
  std::vector<Explains> explains = vain_start_ups();
  explains[0].kinds.push_back(FINDING_KIND_REQUESTS_REFUSED);
  findings.blame(
      station.address(),
      {.kind = FINDING_KIND_LOCKED_BY_OTHER_MASTER,
       .life = life,
       .evidence = fmt::format("Slave {} {} locked by {}, so master {} {} no data from it.",
                               station.address(), freed ? "was" : "is", holder,
                               dp.locked_out_master(), freed ? "got" : "gets"),
       .mild = freed || (works && life.count == 1),
       .explains = std::move(explains)});
}

void find_stall(Findings& findings, const v1::Station& station) {
  const auto address = station.address();
  const v1::DpSlave& dp = station.dp();
  const bool is_static = dp.state() == v1::DP_STATE_STATIC_DIAGNOSIS;
  const bool holds = is_static || dp.state() == v1::DP_STATE_NOT_READY;
  const v1::EventCount dropouts = events_of(findings.bus(), EVENT_KIND_STATIC_DIAGNOSIS, address);
  const v1::EventCount delays = events_of(findings.bus(), EVENT_KIND_START_UP_DELAYED, address);
  if (!holds && dropouts.count() == 0) return;
  const v1::EventCount& began = dropouts.count() > 0 ? dropouts : delays;
  const Life life =
      findings.state(holds, began.count(), began.seen(),
                     events_of(findings.bus(), EVENT_KIND_DATA_EXCHANGE_ENTERED, address).seen());
  Found found{.kind = FINDING_KIND_STATIC_DIAGNOSIS,
              .life = life,
              .mild = !holds,
              .explains = vain_start_ups(),
              .harmless = dropouts.count() == 0 && may_be_starting(findings, delays.seen())};
  if (!holds) {
    found.evidence = fmt::format(
        "Slave {} stopped its data exchange {} with static diagnosis: it had no valid data.",
        address, times_text(life.count));
  } else if (is_static) {
    found.evidence = fmt::format(
        "Slave {} answers every poll with static diagnosis: it has no valid data, so its master "
        "exchanges none.{}",
        address, own_words(dp));
  } else {
    found.kind = FINDING_KIND_START_UP_LOOP;
    found.evidence =
        fmt::format("Slave {} has taken its parameters, and keeps saying that it is not ready.{}",
                    address, own_words(dp));
  }
  findings.blame(address, std::move(found));
}

void find_loop(Findings& findings, const v1::Station& station) {
  const auto address = station.address();
  const v1::Bus& bus = findings.bus();
  const v1::DpSlave& dp = station.dp();
  const bool holds = dp.state() == v1::DP_STATE_START_UP_LOOP;
  const Life life =
      findings.state(holds, EVENT_KIND_START_UP_LOOP, EVENT_KIND_DATA_EXCHANGE_ENTERED, address);
  // Where it gets into data exchange now and then, it is the watchdog's finding.
  const Count expiries = events_of(bus, EVENT_KIND_WATCHDOG_EXPIRED, address).count();
  if (life.count == 0 || expiries > (holds ? 1 : 0)) return;
  std::string text =
      holds ? fmt::format("Slave {} has been set up {} in a row, and never exchanges data", address,
                          times_text(dp.failed_start_ups()))
            : fmt::format("Slave {} had to be set up several times before it exchanged data",
                          address);
  const bool by_watchdog = dp.has_watchdog_pause_us();
  if (by_watchdog) {
    text += fmt::format(
        ": its watchdog of {} is shorter than its master's cycle, which left it "
        "up to {} without a request. {}",
        us_text(dp.watchdog_us()), us_text(dp.watchdog_pause_us()), watchdog_advice(bus, station));
  } else {
    text += ", though it flags no fault in its parameters or configuration." + own_words(dp);
  }
  std::vector<Explains> explains = vain_start_ups();
  if (by_watchdog) explains[0].kinds.push_back(FINDING_KIND_WATCHDOG_EXPIRED);
  const bool had_worked = events_of(bus, EVENT_KIND_DATA_EXCHANGE_LEFT, address).count() > 0;
  findings.blame(address, {.kind = FINDING_KIND_START_UP_LOOP,
                           .life = life,
                           .evidence = text,
                           .mild = !holds,
                           .advised = by_watchdog,
                           .explains = std::move(explains),
                           .harmless = !holds && !had_worked && !by_watchdog});
}

// A master with Auto_Clear stops the plant when one slave fails.
std::string auto_clear_text(const v1::Bus& bus, std::uint32_t master, const v1::Seen& stopped) {
  constexpr std::chrono::milliseconds kReaction{500};
  std::vector<std::uint32_t> failed;
  for (const v1::EventCount& events : bus.event_counts()) {
    const v1::Station* const slave = find_station(bus, events.station());
    if ((events.kind() != EVENT_KIND_STATION_LOST &&
         events.kind() != EVENT_KIND_DATA_EXCHANGE_LEFT) ||
        slave == nullptr || !slave->dp().has_master() || slave->dp().master() != master ||
        !events.seen().has_last() || !stopped.has_last()) {
      continue;
    }
    const Duration before = from_proto(stopped.last()) - from_proto(events.seen().last());
    if (before > -kReaction / 10 && before < kReaction) failed.push_back(events.station());
  }
  if (failed.empty()) return "";
  return fmt::format(" That was just as {} failed, so look there first.",
                     stations_text("slave", std::move(failed)));
}

void find_clear(Findings& findings, std::uint32_t master) {
  const v1::Bus& bus = findings.bus();
  const bool holds = std::ranges::count(bus.profibus().masters_in_clear(), master) > 0;
  const v1::EventCount stops = events_of(bus, EVENT_KIND_MASTER_STOPPED, master);
  const bool stopped = stops.count() > 0;
  if (!holds && !stopped) return;
  const v1::EventCount began = stopped ? stops : events_of(bus, EVENT_KIND_MASTER_IN_CLEAR, master);
  const Life life = findings.state(holds, began.count(), began.seen(),
                                   events_of(bus, EVENT_KIND_MASTER_OPERATING, master).seen());
  const std::string text =
      holds ? fmt::format("Master {} {} Clear, and the outputs of all its slaves are off.", master,
                          stopped ? "went to" : "is in")
            : fmt::format(
                  "Master {} went to Clear {}, which switched off the outputs of all its "
                  "slaves. It is in Operate again.",
                  master, times_text(life.count));
  findings.blame(master, {.kind = FINDING_KIND_MASTER_IN_CLEAR,
                          .life = life,
                          .evidence = text + auto_clear_text(bus, master, stops.seen()),
                          .mild = !holds,
                          .harmless = !stopped && may_be_starting(findings, began.seen())});
}

}  // namespace

void find_in_start_ups(Findings& findings) {
  for (const v1::Station& station : findings.bus().stations()) {
    if (!station.has_dp()) continue;
    find_lockout(findings, station);
    find_refusal(findings, station, v1::DP_STATE_PARAMETER_FAULT, EVENT_KIND_PARAMETER_FAULT,
                 FINDING_KIND_PARAMETER_FAULT);
    find_refusal(findings, station, v1::DP_STATE_CONFIGURATION_FAULT,
                 EVENT_KIND_CONFIGURATION_FAULT, FINDING_KIND_CONFIGURATION_FAULT);
    find_stall(findings, station);
    find_loop(findings, station);
  }
}

void find_in_masters_modes(Findings& findings) {
  for (const v1::Station& station : findings.bus().stations()) {
    if (station.role() == v1::ROLE_MASTER) find_clear(findings, station.address());
  }
}

}  // namespace fieldtap::diagnose::profibus
