// What the verdicts and the models' advice amount to.

#include <algorithm>
#include <map>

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
  if (each.has_port()) found.ports = {each.port()};
  return found;
}

// The daemon's look at each minute knows best what holds now. The whole run shows slow departures.
void find_departures(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  std::map<std::pair<std::string, bool>, std::vector<Found>> alike;
  std::vector<std::vector<Found>*> in_order;
  const auto add = [&](const v1::Comparison& each, const Life& life) {
    if (each.consequence()) return;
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

}  // namespace

void find_in_comparisons(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  find_departures(findings);
  if (bus.has_recommended_ttr()) {
    findings.add({.kind = FINDING_KIND_TTR_ADVICE,
                  .life = findings.throughout(),
                  .evidence = bus.recommended_ttr().text(),
                  .advised = true});
  }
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
