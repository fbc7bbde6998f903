// What goes wrong with a slave in data exchange, and why it leaves.

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/diagnose/profibus/dp_rules.h"
#include "decoders/profibus/pa_profile.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::diagnose::profibus {
namespace {

bool is_exchanging(const v1::Station& station) {
  return station.dp().state() == v1::DP_STATE_DATA_EXCHANGE;
}

// Of the times that a slave left data exchange, as `exits` counts them.
Life life_of_exits(const Findings& findings, const v1::Station& station,
                   const v1::EventCount& exits) {
  const v1::Seen returns =
      events_of(findings.bus(), EVENT_KIND_DATA_EXCHANGE_ENTERED, station.address()).seen();
  // A later exit for another reason is not this one's doing.
  const bool back =
      is_exchanging(station) || !station.present() ||
      (returns.has_last() && from_proto(returns.last()) > from_proto(exits.seen().last()));
  Life life = findings.state(!back, exits.count(), exits.seen(), returns);
  if (exits.count() > 1) life.active |= findings.moments(exits).active;
  return life;
}

void find_wrong_lengths(Findings& findings, const v1::Station& station) {
  const v1::DpSlave& dp = station.dp();
  findings.blame(
      station.address(),
      {.kind = FINDING_KIND_IO_LENGTH_MISMATCH,
       .life = findings.moments(dp.wrong_lengths(), dp.wrong_lengths_seen()),
       .evidence = fmt::format("{} with slave {} had the wrong length: {}.",
                               counted(dp.wrong_lengths(), "data exchange"), station.address(),
                               dp.last_wrong_length()),
       .mild = is_exchanging(station),
       .explains = {{.kinds = {FINDING_KIND_DATA_EXCHANGE_LEFT, FINDING_KIND_START_UP_LOOP,
                               FINDING_KIND_REQUESTS_REFUSED, FINDING_KIND_CONFIGURATION_FAULT},
                     .slack = kRestartSlack}}});
}

// One finding for each master's slaves, since one pause of its polling may end the work of all.
void find_expired_watchdogs(Findings& findings, std::uint32_t master) {
  const v1::Bus& bus = findings.bus();
  Found found{.kind = FINDING_KIND_WATCHDOG_EXPIRED, .advised = true};
  std::vector<std::uint32_t> slaves;
  const v1::Station* worst = nullptr;
  Count most = 0;
  bool all_stalled = true;
  bool out = false;
  for (const v1::Station& station : bus.stations()) {
    const v1::DpSlave& dp = station.dp();
    if (!station.has_dp() || dp.master() != master) continue;
    const v1::EventCount expiries = events_of(bus, EVENT_KIND_WATCHDOG_EXPIRED, station.address());
    constexpr double kFarBeyond = 3;
    if (dp.has_watchdog_us())
      all_stalled = all_stalled && dp.watchdog_pause_us() > kFarBeyond * dp.watchdog_us();
    if (expiries.count() == 0) continue;
    found.life += life_of_exits(findings, station, expiries);
    slaves.push_back(station.address());
    most = std::max(most, expiries.count());
    out = out || (station.present() && !is_exchanging(station));
    if (worst == nullptr || dp.watchdog_pause_us() > worst->dp().watchdog_pause_us())
      worst = &station;
  }
  if (worst == nullptr) return;
  found.life.count = most;
  // The pause is forgotten once the watchdog is changed.
  const bool same_watchdog = worst->dp().has_watchdog_pause_us();
  found.mild = !same_watchdog && !out;
  found.explains = {{.kinds = {FINDING_KIND_WATCHDOG_MARGIN},
                     .stations = slaves,
                     .slack = std::chrono::years{100}}};
  found.evidence = fmt::format("The watchdog of {} ran out {}, which switched the outputs off.",
                               stations_text("slave", slaves), times_text(most));
  if (!same_watchdog) {
    found.evidence += " It has been changed since.";
  } else if (all_stalled && slaves.size() > 1) {
    found.evidence += fmt::format(
        " Master {} had stopped polling for up to {}. Look in its diagnostic buffer for a restart "
        "or an overload at that time. No usual watchdog would bridge such a pause.",
        master, us_text(worst->dp().watchdog_pause_us()));
    return findings.blame(master, std::move(found));
  } else {
    found.evidence +=
        fmt::format(" Slave {} was up to {} without a request, and its watchdog is {}. {}",
                    worst->address(), us_text(worst->dp().watchdog_pause_us()),
                    us_text(worst->dp().watchdog_us()), watchdog_advice(bus, *worst));
  }
  if (slaves.size() == 1) found.about = slaves[0];
  found.stations = std::move(slaves);
  findings.add(std::move(found));
}

// What is known against the watchdog as the reason. Empty if nothing is.
std::string restart_evidence(const v1::Bus& bus, const v1::DpSlave& dp) {
  if (dp.watchdog_source() == v1::WATCHDOG_SOURCE_UNSPECIFIED) return "";
  if (!dp.has_watchdog_us()) return "Its watchdog is off";
  // A DP-V0 slave may count in steps of 1 ms where we take 10, as its first user byte may say.
  const std::string& user = dp.user_parameters();
  const bool may_be_finer = !dp.dpv1() && user.size() >= 2 &&
                            std::string_view("4567CDEF").find(user[1]) != std::string::npos;
  const bool timed = bus.timing() == v1::TIMING_EXACT || bus.stamps_rebuilt();
  if (!timed || !dp.has_exit_pause_us() ||
      dp.exit_pause_us() > dp.watchdog_us() / (may_be_finer ? 20 : 2)) {
    return "";
  }
  return fmt::format("It had been polled {} before, well within its watchdog of {}",
                     us_text(dp.exit_pause_us()), us_text(dp.watchdog_us()));
}

Found other_exits(const Findings& findings, const v1::Station& station) {
  const v1::Bus& bus = findings.bus();
  const auto address = station.address();
  v1::EventCount exits = events_of(bus, EVENT_KIND_DATA_EXCHANGE_LEFT, address);
  const Count expiries = events_of(bus, EVENT_KIND_WATCHDOG_EXPIRED, address).count();
  if (exits.count() <= expiries) return {};
  exits.set_count(exits.count() - expiries);
  const bool back = is_exchanging(station);
  std::string text = fmt::format("Slave {} left data exchange {}{}.", address,
                                 times_text(exits.count()), back ? " and is back in it" : "");
  const std::string restarted = restart_evidence(bus, station.dp());
  if (!restarted.empty()) {
    text += fmt::format(" {}, so it restarted. Check its supply for dips, and its own fault log.",
                        restarted);
  }
  return {.kind = FINDING_KIND_DATA_EXCHANGE_LEFT,
          .life = life_of_exits(findings, station, exits),
          .evidence = text,
          .mild = back || !station.present(),
          .about = address,
          .advised = !restarted.empty()};
}

// Slaves that first left together have a reason in common, such as their supply.
void find_other_exits(Findings& findings) {
  std::multimap<Time, Found> by_time;
  for (const v1::Station& station : findings.bus().stations()) {
    if (!station.has_dp()) continue;
    Found found = other_exits(findings, station);
    const Time first = from_proto(found.life.seen.first());
    if (found.life.count > 0) by_time.emplace(first, std::move(found));
  }
  for (auto at = by_time.begin(); at != by_time.end();) {
    std::vector<Found> together;
    for (const Time first = at->first;
         at != by_time.end() && at->first - first <= std::chrono::seconds{1}; ++at) {
      together.push_back(std::move(at->second));
    }
    blame_alike(findings, std::move(together));
  }
}

void find_reported_fault(Findings& findings, const v1::Station& station) {
  const auto address = station.address();
  const v1::DpSlave& dp = station.dp();
  const bool reports = !dp.fault().empty() && station.present();
  const Life life =
      findings.state(reports, EVENT_KIND_DIAGNOSIS, EVENT_KIND_DIAGNOSIS_CLEARED, address);
  const v1::Seen raised = events_of(findings.bus(), EVENT_KIND_DIAGNOSIS, address).seen();
  const v1::Seen started =
      events_of(findings.bus(), EVENT_KIND_DATA_EXCHANGE_ENTERED, address).seen();
  const bool of_start_up =
      !reports && started.has_first() && from_proto(raised.last()) < from_proto(started.first());
  const std::string last = dp.last_fault().empty() ? "" : ", the last time: " + dp.last_fault();
  findings.blame(address, {.kind = FINDING_KIND_SLAVE_DIAGNOSIS,
                           .life = life,
                           .evidence = reports ? fmt::format("Slave {} reports a fault: {}.",
                                                             address, dp.fault())
                                               : fmt::format("Slave {} reported a fault {}{}.",
                                                             address, times_text(life.count), last),
                           .advised = !dp.device().empty(),  // in the vendor's own words
                           .harmless = of_start_up});
}

// What a slave says without flagging a fault.
void find_reported_status(Findings& findings, const v1::Station& station) {
  const v1::DpSlave& dp = station.dp();
  if (!dp.fault().empty() || !station.present()) return;
  std::vector<std::string> remarks;
  if (!dp.status().empty()) remarks.push_back(dp.status());
  bool unusable = false;
  for (int i = 0; i < dp.values_size(); ++i) {
    const auto code = static_cast<std::uint8_t>(dp.values(i).status_code());
    if (fieldtap::profibus::is_sound_pa_status(code)) continue;
    unusable = unusable || fieldtap::profibus::is_bad_pa_status(code);
    remarks.push_back(fmt::format("value {} is marked \"{}\"", i + 1, dp.values(i).status()));
  }
  if (remarks.empty()) return;
  findings.blame(station.address(),
                 {.kind = FINDING_KIND_SLAVE_DIAGNOSIS,
                  .life = findings.throughout(),
                  .evidence = fmt::format("Slave {} reports: {}.", station.address(),
                                          fmt::join(remarks, "; ")),
                  .advised = !dp.device().empty(),
                  .harmless = !unusable});
}

}  // namespace

void blame_alike(Findings& findings, std::vector<Found> alike) {
  std::erase_if(alike, [](const Found& found) { return found.life.count == 0; });
  for (Found& found : alike) found.stations = {found.about.value_or(0)};
  if (alike.size() > 2) {
    Found& all = alike.front();
    Count most = all.life.count;
    for (const Found& other : std::span(alike).subspan(1)) {
      all.life += other.life;
      most = std::max(most, other.life.count);
      all.mild = all.mild && other.mild;
      all.stations.push_back(other.stations[0]);
    }
    all.life.count = most;
    all.about.reset();
    all.evidence.insert(
        0, fmt::format("The same happened with {}. ", stations_text("station", all.stations)));
    alike.erase(alike.begin() + 1, alike.end());
  }
  for (Found& found : alike) findings.add(std::move(found));
}

std::string watchdog_advice(const v1::Bus& bus, const v1::Station& slave) {
  // The others' polls show pauses that this one, being out, has not met.
  double longest = slave.dp().watchdog_pause_us();
  for (const v1::Station& other : bus.stations()) {
    if (other.has_dp() && other.dp().master() == slave.dp().master())
      longest = std::max(longest, other.update_interval().max_us());
  }
  Duration safe = fieldtap::profibus::safe_watchdog(from_seconds(longest / 1e6));
  // The model knows of longer pauses than the capture happened to hold.
  for (const v1::Advice& advice : bus.fit().advice()) {
    if (advice.setting() == "watchdog" &&
        std::ranges::count(advice.stations(), slave.address()) > 0)
      safe = std::max(safe, from_seconds(advice.value_us() / 1e6));
  }
  return fmt::format("Set the watchdog to {} ms or more in the master's project.",
                     std::chrono::round<std::chrono::milliseconds>(safe).count());
}

void find_in_exchanges(Findings& findings) {
  const auto& stations = findings.bus().stations();
  for (const v1::Station& station : stations) {
    if (station.has_dp()) find_wrong_lengths(findings, station);
  }
  std::set<std::uint32_t> masters;
  for (const v1::Station& station : stations) {
    if (station.has_dp()) masters.insert(station.dp().master());
  }
  for (const std::uint32_t master : masters) find_expired_watchdogs(findings, master);
  find_other_exits(findings);
  for (const v1::Station& station : stations) {
    if (!station.has_dp()) continue;
    find_reported_fault(findings, station);
    find_reported_status(findings, station);
  }
}

}  // namespace fieldtap::diagnose::profibus
