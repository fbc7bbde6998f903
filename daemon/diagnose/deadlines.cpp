// Updates that came late, and watchdogs that nearly ran out.

#include "daemon/diagnose/deadlines.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/measure/profibus/detail.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::diagnose {
namespace {

const Limit& tightest(const std::vector<Limit>& limits) {
  return *std::ranges::max_element(limits, {}, &Limit::used);
}

double safe_watchdog_us(double longest_poll_gap_us) {
  return to_microseconds(
      fieldtap::profibus::safe_watchdog(from_seconds(longest_poll_gap_us / 1e6)));
}

// "Slaves 3 to 7", "4 ports".
std::string owners_text(const std::vector<Limit>& limits) {
  if (limits.size() == 1) return limits.front().name();
  if (limits.front().margin.has_port()) return counted(limits.size(), "port");
  std::vector<std::uint32_t> addresses;
  addresses.reserve(limits.size());
  for (const Limit& limit : limits) addresses.push_back(limit.margin.station());
  return compare::capitalised(stations_text("slave", addresses));
}

Found missed(const Findings& findings, const std::vector<Limit>& limits) {
  Found found{.kind = FINDING_KIND_DEADLINE_MISSED, .advised = true};
  for (const Limit& limit : limits) {
    found.life +=
        limit.misses > 0 ? findings.moments(limit.misses, limit.seen) : findings.throughout();
  }
  const Limit& worst = tightest(limits);
  if (worst.margin.has_station()) found.about = worst.margin.station();
  return found;
}

// Whether something else was wrong at about that time.
bool has_cause(const Findings& findings, const Life& life) {
  constexpr std::chrono::seconds kAbout{1};
  return std::ranges::any_of(findings.found(), [&](const Found& found) {
    const v1::Seen& seen = found.life.seen;
    const bool then =
        !seen.has_first() || (from_proto(seen.first()) <= from_proto(life.seen.last()) + kAbout &&
                              from_proto(seen.last()) >= from_proto(life.seen.first()) - kAbout);
    return then && !found.harmless && found.kind != FINDING_KIND_DEADLINE_MISSED &&
           entry_for(found.kind).severity > v1::SEVERITY_INFO;
  });
}

std::string cure_for_a_slow_cycle(const Limit& worst, const v1::Bus& bus) {
  if (worst.margin.has_port())
    return "Give it a shorter period in the bus administrator's poll list.";
  const v1::Station* const slave = find_station(bus, worst.margin.station());
  const v1::Station* const master = find_station(bus, slave->dp().master());
  const v1::CycleMode mode =
      master == nullptr ? v1::CYCLE_MODE_UNSPECIFIED : master->master().cycle_mode();
  if (mode == v1::CYCLE_MODE_PACED)
    return fmt::format("Master {} paces its cycle: shorten its Min_Slave_Interval.",
                       master->address());
  if (mode == v1::CYCLE_MODE_CONSTANT)
    return fmt::format("Master {} keeps a constant cycle: shorten that.", master->address());
  return "Raise the baud rate, or move slaves to another bus; `fieldtap predict --baud` shows what "
         "a rate would bring.";
}

// `subject` stands for the worst slave or port.
std::string lateness_text(const std::string& subject, const Limit& worst, const v1::Bus& bus,
                          bool has_cause) {
  const std::string limit = us_text(worst.margin.limit_us());
  if (worst.mean_only) {
    return fmt::format("{} is updated every {} on average, and its deadline is {}. {}", subject,
                       us_text(worst.usual_us), limit, cure_for_a_slow_cycle(worst, bus));
  }
  std::string text = fmt::format("{} went {} without an update, and its deadline is {}.", subject,
                                 us_text(worst.margin.worst_us()), limit);
  if (worst.least_us > worst.margin.limit_us() ||
      (worst.usual_us > worst.margin.limit_us() && !has_cause)) {
    return fmt::format("{} Even its usual {} is too long. {}", text, us_text(worst.usual_us),
                       cure_for_a_slow_cycle(worst, bus));
  }
  if (has_cause) return text + " Mend the other findings first.";
  if (worst.overdue) return text + " Check why its master no longer asks for its data.";
  text += fmt::format(" Its usual {} would do.", us_text(worst.usual_us));
  return text +
         (bus.ring_size() > 1
              ? " If other masters' traffic holds it up, `fieldtap tune` shows what the TTR can do."
              : " Look with `fieldtap decode` at what else the master sent at those times.");
}

void find_late_updates(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  std::vector<Limit> limits = deadlines_of(bus);
  std::erase_if(limits, [](const Limit& limit) { return limit.state != Limit::State::kMissed; });
  if (limits.empty()) return;
  Found found = missed(findings, limits);
  Count updates = 0;
  for (const Limit& limit : limits) {
    updates += std::max(limit.updates, limit.misses);
    // A port that is polled too seldom is itself what must change.
    if (limit.margin.has_port() && limit.least_us > limit.margin.limit_us())
      found.ports.push_back(limit.margin.port());
  }
  const Limit& worst = tightest(limits);
  const std::string share =
      worst.mean_only ? ""
                      : fmt::format(" in {} of {}", found.life.count, counted(updates, "update"));
  found.evidence = fmt::format("{} missed the deadline{}. {}", owners_text(limits), share,
                               lateness_text(limits.size() == 1 ? "It" : worst.name(), worst, bus,
                                             has_cause(findings, found.life)));
  findings.add(std::move(found));
}

std::string watchdog_text(const std::vector<Limit>& limits, std::string_view what, bool has_cause) {
  const Limit& worst = tightest(limits);
  const std::string all =
      limits.size() == 1 ? "" : fmt::format("{} {}. ", owners_text(limits), what);
  const std::string cure =
      has_cause ? "Mend the other findings first."
                : fmt::format("Shorten the cycle, or set the watchdog to {:.0f} ms or more.",
                              safe_watchdog_us(worst.margin.worst_us()) / 1e3);
  return fmt::format("{}{} went {} without a poll, and its watchdog is {}. {}", all, worst.name(),
                     us_text(worst.margin.worst_us()), us_text(worst.margin.limit_us()), cure);
}

void find_in_watchdogs(Findings& findings) {
  std::set<std::uint32_t> dealt_with;
  for (const Found& found : findings.found()) {
    if (found.kind != FINDING_KIND_WATCHDOG_EXPIRED && found.kind != FINDING_KIND_START_UP_LOOP)
      continue;
    dealt_with.insert(found.stations.begin(), found.stations.end());
    if (found.about) dealt_with.insert(*found.about);
  }
  std::vector<Limit> passed;
  std::vector<Limit> near;
  for (const Limit& limit : watchdogs_of(findings.bus())) {
    if (dealt_with.contains(limit.margin.station())) continue;
    if (limit.state == Limit::State::kMissed) {
      passed.push_back(limit);
    } else if (limit.used() > measure::profibus::kWatchdogMargin) {
      near.push_back(limit);
    }
  }
  if (!passed.empty()) {
    Found found = missed(findings, passed);
    found.evidence = watchdog_text(passed, "were polled after their watchdog time",
                                   has_cause(findings, found.life));
    findings.add(std::move(found));
  }
  if (near.empty()) return;
  Life life;
  std::vector<std::uint32_t> slaves;
  for (const Limit& limit : near) {
    slaves.push_back(limit.margin.station());
    const v1::DpSlave& dp = find_station(findings.bus(), limit.margin.station())->dp();
    life += findings.moments(std::max<Count>(dp.late_updates(), 1), dp.late_updates_seen());
  }
  // Unless something else held the polls up, it is their watchdogs that must change.
  if (has_cause(findings, life)) slaves.clear();
  findings.add({.kind = FINDING_KIND_WATCHDOG_MARGIN,
                .life = life,
                .evidence = watchdog_text(near, "used most of their watchdog time",
                                          has_cause(findings, life)),
                .about = tightest(near).margin.station(),
                .stations = slaves,
                .advised = true});
}

// A slave that dropped out has missed its watchdog, though no late poll shows it.
bool fell_out(const v1::Bus& bus, std::uint32_t address) {
  return bus.silent() || events_of(bus, EVENT_KIND_STATION_LOST, address).count() > 0 ||
         events_of(bus, EVENT_KIND_DATA_EXCHANGE_LEFT, address).count() > 0;
}

void count_cyclic(const v1::Bus& bus, v1::DeadlineSummary& summary) {
  std::uint32_t cyclic = 0;
  std::uint32_t without_data = 0;
  double longest_gap_us = 0;
  for (const v1::Station& station : bus.stations()) {
    if (!is_cyclic(station)) continue;
    ++cyclic;
    without_data += delivers_data(station) && !bus.silent() ? 0 : 1;
    if (!station.has_dp() || is_watchdog_known(station.dp())) continue;
    summary.set_unknown_watchdogs(summary.unknown_watchdogs() + 1);
    longest_gap_us = std::max(
        {longest_gap_us, station.dp().longest_poll_gap_us(), station.update_interval().max_us()});
  }
  for (const v1::Port& port : bus.ports()) {
    if (port.state() == v1::PORT_STATE_NO_SOURCE && !port.has_deadline()) continue;
    ++cyclic;
    without_data += port.state() > v1::PORT_STATE_FRESH || bus.silent() ? 1 : 0;
  }
  summary.set_cyclic(cyclic);
  summary.set_without_data(without_data);
  if (longest_gap_us > 0) summary.set_shortest_safe_watchdog_us(safe_watchdog_us(longest_gap_us));
}

void count_missed(const std::vector<Limit>& limits, v1::DeadlineSummary& summary) {
  std::set<std::string> judged;
  std::set<std::string> late;
  for (const Limit& limit : limits) {
    judged.insert(limit.name());
    if (limit.state == Limit::State::kMissed) late.insert(limit.name());
  }
  summary.set_judged(static_cast<std::uint32_t>(judged.size()));
  summary.set_missed(static_cast<std::uint32_t>(late.size()));
  const bool unsure = std::ranges::count(limits, Limit::State::kUnsure, &Limit::state) > 0;
  summary.set_verdict(unsure ? v1::DEADLINE_VERDICT_UNSURE : v1::DEADLINE_VERDICT_MET);
  if (!late.empty()) summary.set_verdict(v1::DEADLINE_VERDICT_MISSED);
  const Limit& worst = tightest(limits);
  if (worst.used() > 0 && !worst.mean_only) *summary.mutable_tightest() = worst.margin;
}

}  // namespace

void find_in_deadlines(Findings& findings) {
  find_late_updates(findings);
  find_in_watchdogs(findings);
}

v1::DeadlineSummary sum_up_deadlines(const v1::Bus& bus) {
  v1::DeadlineSummary summary;
  count_cyclic(bus, summary);
  std::vector<Limit> limits = deadlines_of(bus);
  for (Limit& limit : watchdogs_of(bus)) {
    if (fell_out(bus, limit.margin.station())) limit.state = Limit::State::kMissed;
    limits.push_back(std::move(limit));
  }
  if (summary.cyclic() > 0) summary.set_verdict(v1::DEADLINE_VERDICT_NONE_KNOWN);
  if (!limits.empty()) count_missed(limits, summary);
  add_answer(bus, summary);
  return summary;
}

}  // namespace fieldtap::diagnose
