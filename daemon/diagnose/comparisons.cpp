// What the verdicts and the models' advice amount to.

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

using compare::Quantity;

// More departures of one quantity than this have one cause, and would bury the other findings.
constexpr int kDeparturesShown = 4;
// A verdict is on a minute of traffic, and comes after it.
constexpr std::chrono::seconds kVerdictHolds{60};

struct Meaning {
  v1::FindingKind kind = FINDING_KIND_DEPARTURE;
  bool blames = false;  // the station does it, and does not only suffer from it
};

Meaning meaning_of(std::optional<Quantity> quantity) {
  using enum Quantity;
  static const std::map<Quantity, Meaning> meanings{
      {kHoldTime, {FINDING_KIND_OVERSTAY, true}},
      {kTtr, {FINDING_KIND_BUS_PARAMETERS_DIFFER, true}},
      {kMaxRotation, {FINDING_KIND_ROTATION_TOO_LONG}},
      {kStarvation, {FINDING_KIND_STARVATION, true}},
      {kMissProbability, {FINDING_KIND_DEADLINE_MISSED}},
      {kResponse, {FINDING_KIND_SLOW_REPLIES, true}},
      {kMember, {.blames = true}},
      {kRate, {.blames = true}},
      {kLoad, {.blames = true}},
      {kServiceTime, {.blames = true}}};
  const auto found = quantity ? meanings.find(*quantity) : meanings.end();
  return found == meanings.end() ? Meaning{} : found->second;
}

std::string past_text(const v1::Bus& bus, const v1::Comparison& each, Quantity quantity) {
  std::string place;
  if (each.has_station()) place = " at station " + station_name(bus, each.station());
  if (each.has_port()) place = " of port " + port_name(each.port());
  if (quantity == Quantity::kStarvation) return fmt::format("A queue{} was starved.", place);
  std::string text = fmt::format("There was a departure in {}{}", title(quantity), place);
  if (!each.has_measured() || !each.has_predicted()) return text + '.';
  return fmt::format("{}: it was {}, against {}.", text,
                     value_text(each.measured(), unit_of(quantity)),
                     value_text(each.predicted(), unit_of(quantity)));
}

bool same_subject(const v1::Comparison& a, const v1::Comparison& b) {
  const auto subject = [](const v1::Comparison& each) {
    return std::tuple(each.quantity(), each.has_station(), each.station(), each.has_priority(),
                      each.priority(), each.port());
  };
  return subject(a) == subject(b);
}

Found departure_found(const Findings& findings, const v1::Comparison& each, Life life) {
  const auto quantity = compare::parse_quantity(each.quantity());
  const auto [kind, blames] = meaning_of(quantity);
  Found found{.kind = kind, .life = std::move(life), .evidence = each.text(), .advised = true};
  // Where the whole span is judged, the comparison's own words are true of it.
  if (!found.life.active && findings.live() && quantity) {
    found.evidence = past_text(findings.bus(), each, *quantity);
    found.advised = false;
  }
  if (each.has_station()) found.about = each.station();
  if (each.has_station() && blames) found.stations = {each.station()};
  if (kind == FINDING_KIND_OVERSTAY) {
    found.explains = {{.kinds = {FINDING_KIND_DEADLINE_MISSED, FINDING_KIND_WATCHDOG_MARGIN,
                                 FINDING_KIND_WATCHDOG_EXPIRED},
                       .whole_bus = true}};
  }
  if (kind == FINDING_KIND_STARVATION) found.explains = {{.kinds = {FINDING_KIND_DEADLINE_MISSED}}};
  if (each.has_port()) found.ports = {each.port()};
  return found;
}

bool overlap(const v1::Seen& a, const v1::Seen& b) {
  constexpr std::chrono::milliseconds kSlack{500};
  if (!a.has_first() || !b.has_first()) return true;
  return from_proto(a.first()) - kSlack <= from_proto(b.last()) &&
         from_proto(b.first()) - kSlack <= from_proto(a.last());
}

// The faults, of those found so far, that upset the bus's timing at some time.
struct Upsets {
  bool any = false;
  bool grave = false;  // it takes so much of the bus's time that others go short
  std::set<std::uint32_t> stations;

  Upsets(const Findings& findings, const v1::Seen& when) {
    static const std::set kGrave{FINDING_KIND_TOKEN_HELD,        FINDING_KIND_TOKEN_LOST,
                                 FINDING_KIND_OVERSTAY,          FINDING_KIND_SEGMENT_LOST,
                                 FINDING_KIND_DUPLICATE_ADDRESS, FINDING_KIND_SLOT_TIME_TOO_SHORT,
                                 FINDING_KIND_BUS_SILENT};
    static const std::set kSlight{FINDING_KIND_LINE_NOISE,
                                  FINDING_KIND_PERIODIC_INTERFERENCE,
                                  FINDING_KIND_DAMAGE_BY_SENDER,
                                  FINDING_KIND_RETRIES,
                                  FINDING_KIND_REPLIES_IGNORED,
                                  FINDING_KIND_STATION_LOST,
                                  FINDING_KIND_STATION_MISSING,
                                  FINDING_KIND_INTERMITTENT_STATION,
                                  FINDING_KIND_BUS_PARAMETERS_DIFFER,
                                  FINDING_KIND_DATA_EXCHANGE_LEFT,
                                  FINDING_KIND_WATCHDOG_EXPIRED,
                                  FINDING_KIND_START_UP_LOOP,
                                  FINDING_KIND_STATIC_DIAGNOSIS,
                                  FINDING_KIND_LOCKED_BY_OTHER_MASTER,
                                  FINDING_KIND_PARAMETER_FAULT,
                                  FINDING_KIND_CONFIGURATION_FAULT,
                                  FINDING_KIND_MASTER_IN_CLEAR,
                                  FINDING_KIND_IO_LENGTH_MISMATCH};
    for (const Found& found : findings.found()) {
      const Entry& entry = entry_for(found.kind);
      const bool harms =
          !found.harmless && (found.mild ? entry.mild : entry.severity) > v1::SEVERITY_INFO;
      if (!harms || !overlap(found.life.seen, when) ||
          !(kGrave.contains(found.kind) || kSlight.contains(found.kind)))
        continue;
      any = true;
      grave |= kGrave.contains(found.kind);
      stations.insert(found.stations.begin(), found.stations.end());
    }
  }
};

// A visit with something unreadable in it cannot show that a queue was empty.
bool hides_empty_queues(const v1::Bus& bus) {
  Count visits = 0;
  for (const v1::Station& station : bus.stations()) visits = std::max(visits, station.tokens());
  return 2 * (bus.damaged_frames() + bus.junk_runs()) > visits;
}

// Such a departure stays among the comparisons, and is no finding of its own.
bool follows_from_fault(const Findings& findings, const v1::Comparison& each, const Life& life) {
  using enum Quantity;
  const Upsets upsets(findings, life.seen);
  const auto quantity = compare::parse_quantity(each.quantity());
  if (!upsets.any || !quantity) return false;
  const bool same_station = each.has_station() && upsets.stations.contains(each.station());
  switch (*quantity) {
    case kBitRate:
    case kPortPeriod:
      return false;
    case kMember:
    case kResponse:
      return same_station;
    case kHoldTime:
      return upsets.grave && (same_station || each.basis() == v1::BASIS_INFERRED);
    case kStarvation:
      return (upsets.grave || hides_empty_queues(findings.bus())) &&
             each.reference() != v1::REFERENCE_DESIGN;
    case kTtr:
      return upsets.grave && each.reference() != v1::REFERENCE_DESIGN;
    case kRate:
    case kLoad:
      return upsets.grave || same_station || each.measured() < each.predicted();
    default:
      return true;
  }
}

// The daemon's look at each minute knows best what holds now. The whole run shows slow departures.
void find_departures(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  std::map<std::pair<std::string, bool>, std::vector<Found>> alike;
  std::vector<std::vector<Found>*> in_order;
  const auto add = [&](const v1::Comparison& each, const Life& life) {
    if (each.consequence() || follows_from_fault(findings, each, life)) return;
    auto& group = alike[{each.quantity(), life.active || !findings.live()}];
    if (group.empty()) in_order.push_back(&group);
    group.push_back(departure_found(findings, each, life));
  };
  for (const v1::Comparison& each : bus.departures())
    add(each, {each.departed(), each.departed_seen(), !each.cleared()});
  for (const v1::Comparison& each : bus.comparisons()) {
    const auto watched = [&](const v1::Comparison& other) { return same_subject(each, other); };
    if (each.verdict() != v1::VERDICT_DEPARTS || std::ranges::any_of(bus.departures(), watched))
      continue;
    add(each, findings.moments(std::max<Count>(each.departed(), 1), each.departed_seen(),
                               findings.live() ? kVerdictHolds : std::chrono::seconds{5}));
  }
  for (std::vector<Found>* group : in_order) {
    const auto more = std::ssize(*group) - kDeparturesShown;
    for (Found& found : std::span(*group).first(group->size() - std::max<long>(more, 0)))
      findings.add(std::move(found));
    if (more <= 0) continue;
    Found rest{.kind = group->back().kind, .advised = true};
    for (const Found& found : std::span(*group).last(more)) {
      rest.life += found.life;
      rest.stations.insert(rest.stations.end(), found.stations.begin(), found.stations.end());
      rest.ports.insert(rest.ports.end(), found.ports.begin(), found.ports.end());
    }
    rest.evidence = fmt::format("The comparisons list {} more like that.", more);
    findings.add(std::move(rest));
  }
}

std::string cut_lists_text(const v1::Bus& bus, const v1::Station& station) {
  const v1::ProfibusMaster& master = station.master();
  double longest = 0;
  for (const v1::Station& slave : bus.stations()) {
    if (slave.dp().has_master() && slave.dp().master() == station.address())
      longest = std::max(longest, slave.update_interval().max_us());
  }
  std::string text = fmt::format(
      "Master {} ran out of hold time in {} of {} poll lists, and went on at its next visit.",
      station.address(), master.cut_cycles(), master.cycle().count());
  if (master.cycle().has_mean_us()) {
    text += fmt::format(" Its slaves are updated every {}{}.", us_text(master.cycle().mean_us()),
                        longest > 0 ? fmt::format(", {} at most", us_text(longest)) : "");
  }
  if (bus.has_estimated_ttr() && !bus.has_ttr_us())
    text += fmt::format(" Its TTR is about {}.", us_text(bus.estimated_ttr().ttr_us()));
  return text;
}

void find_cut_lists(Findings& findings) {
  constexpr Count kFewestCuts = 3;
  const v1::Bus& bus = findings.bus();
  for (const v1::Station& station : bus.stations()) {
    const v1::ProfibusMaster& master = station.master();
    const Count lists = master.cycle().count();
    const Count cuts = master.cut_cycles();
    const bool waits = 2 * master.waiting_cycles() > lists;
    // A master that has time to wait may spread its polls on purpose.
    if (cuts < kFewestCuts || 20 * cuts < lists || (waits && !bus.has_estimated_ttr())) continue;
    const Upsets upsets(findings, master.cut_cycles_seen());
    if (upsets.grave || (upsets.any && 3 * cuts < lists)) continue;
    Found found{.kind = FINDING_KIND_TTR_TOO_SHORT,
                .life = findings.moments(cuts, master.cut_cycles_seen()),
                .evidence = cut_lists_text(bus, station),
                .explains = {{.kinds = {FINDING_KIND_TTR_ESTIMATED},
                              .whole_bus = true,
                              .slack = std::chrono::years{10}}}};
    const bool crowded = !waits && 10 * cuts > 9 * lists && station.tokens() >= 2 * lists;
    const bool longer_helps =
        bus.has_recommended_ttr() &&
        bus.recommended_ttr().ttr_us() > std::max(bus.ttr_us(), bus.estimated_ttr().ttr_us());
    found.mild = !crowded && !longer_helps;
    if (longer_helps) {
      found.evidence += fmt::format(" Set TTR to {} bit times.", bus.recommended_ttr().ttr_bits());
      found.advised = true;
    } else if (bus.fit().has_prediction()) {
      found.evidence +=
          crowded ? " A longer TTR would not make the updates better, but acyclic messages and new "
                    "stations now get next to no time."
                  : " No longer TTR was found that makes the updates better, so it can stay.";
      found.advised = !crowded;
    }
    findings.blame(station.address(), std::move(found));
  }
}

// The findings on watchdogs advise one from the longest pause that was seen. The worst case may
// need more.
bool outdoes_usual_watchdog(const v1::Bus& bus, const v1::Advice& advice) {
  return std::ranges::any_of(advice.stations(), [&](std::uint64_t address) {
    const v1::Station* const slave = find_station(bus, static_cast<std::uint32_t>(address));
    return slave != nullptr && slave->dp().watchdog_used() > 0.8 &&
           2 * slave->dp().longest_poll_gap_us() < advice.worst_update_us();
  });
}

// While a fault upsets the bus, mending that comes first.
void find_advice(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const auto is_found = [&](v1::FindingKind kind) {
    return std::ranges::count(findings.found(), kind, &Found::kind) > 0;
  };
  const Upsets upsets(findings, {});
  const auto add = [&](v1::FindingKind kind, const std::string& text) {
    findings.add({.kind = kind, .life = findings.throughout(), .evidence = text, .advised = true});
  };
  if (bus.has_recommended_ttr() && !upsets.grave)
    add(FINDING_KIND_TTR_ADVICE, bus.recommended_ttr().text());
  for (const v1::Advice& advice : bus.fit().advice()) {
    const bool needed = advice.setting() == "watchdog"
                            ? outdoes_usual_watchdog(bus, advice)
                            : !is_found(FINDING_KIND_BUS_PARAMETERS_DIFFER);
    if (advice.setting() != "ttr" && needed && !upsets.grave)
      add(FINDING_KIND_SETTING_ADVICE, advice.text());
  }
}

}  // namespace

void find_in_comparisons(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  find_departures(findings);
  find_cut_lists(findings);
  find_advice(findings);
  if (!bus.has_estimated_ttr() || bus.has_ttr_us()) return;
  const v1::Range& interval = bus.estimated_ttr().interval_us();
  findings.add({FINDING_KIND_TTR_ESTIMATED, findings.throughout(),
                fmt::format("Without --ttr, the TTR is estimated from the traffic as {}.",
                            interval.low() == interval.high()
                                ? us_text(interval.low())
                                : fmt::format("between {} and {}", us_text(interval.low()),
                                              us_text(interval.high())))});
}

}  // namespace fieldtap::diagnose
