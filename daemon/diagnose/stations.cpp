// What goes wrong with the token and with single stations, on any bus.

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

// As the collector has it.
constexpr std::chrono::seconds kBrief{10};
// Two dropouts that lie further apart are no habit.
constexpr std::chrono::hours kSpanOfAHabit{1};
// Devices on one supply do not all die in the same cycle.
constexpr std::chrono::seconds kSpreadOfASupply{2};
constexpr Count kSilencesOfAHabit = 5;

// Those that have an event of this kind. One that was only ever sent the token is no station.
std::set<std::uint32_t> stations_with(const v1::Bus& bus, v1::EventKind kind) {
  std::set<std::uint32_t> stations;
  for (const v1::EventCount& events : bus.event_counts()) {
    if (events.kind() == kind && events.has_station()) stations.insert(events.station());
  }
  return stations;
}

struct Absences {
  std::uint32_t address;
  v1::EventCount losses;
  v1::Seen returns;
  bool gone;
  const v1::Signs* signs;

  Time first() const { return from_proto(losses.seen().first()); }
  Time last() const { return from_proto(losses.seen().last()); }
};

Absences absences_of(const v1::Bus& bus, std::uint32_t address) {
  const v1::Station* const station = find_station(bus, address);
  Absences each{address, events_of(bus, EVENT_KIND_STATION_LOST, address),
                events_of(bus, EVENT_KIND_STATION_JOINED, address).seen(),
                station == nullptr || !station->present(), &signs_of(bus, address)};
  // In noise no station is heard, and that is not their fault.
  if (bus.only_noise() && bus.has_end()) {
    each.gone = each.losses.count() > 0 &&
                (!each.returns.has_last() || from_proto(each.returns.last()) < each.last());
  }
  return each;
}

Life life_of(const Findings& findings, const Absences& each) {
  Life life = findings.state(each.gone, each.losses.count(), each.losses.seen(), each.returns);
  if (each.losses.count() > 1) life.active |= findings.moments(each.losses).active;
  return life;
}

// Its master repeats each request and waits for it, which delays the others. A master that is away
// polls nobody.
std::vector<Explains> effects_of_absence(const v1::Bus& bus,
                                         const std::vector<std::uint32_t>& addresses) {
  std::vector<Explains> effects{failed_exchanges()};
  Count tries = 0;
  Explains orphans = stopped_polling();
  orphans.whole_bus = false;
  for (const std::uint32_t address : addresses) {
    tries += signs_of(bus, address).silent_tries() + 1;
    std::ranges::copy(slaves_of(bus, address), std::back_inserter(orphans.stations));
  }
  effects.push_back(longer_cycles(bus, tries));
  if (!orphans.stations.empty()) effects.push_back(std::move(orphans));
  return effects;
}

void find_lost_token(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const Life life = findings.moments(events_of(bus, EVENT_KIND_TOKEN_LOST));
  const auto holders = stations_with(bus, EVENT_KIND_TOKEN_LOST);
  Found found{
      .kind = FINDING_KIND_TOKEN_LOST,
      .life = life,
      .stations = {holders.begin(), holders.end()},
      .explains = {stopped_polling(),
                   {.kinds = {FINDING_KIND_TOKEN_HELD}, .whole_bus = true, .at_most = life.count}}};
  found.evidence = fmt::format(
      "The token was lost {}{}, and all traffic stopped until it was claimed.",
      times_text(life.count),
      holders.empty() ? "" : " while held by " + stations_text("station", found.stations));
  // One that hangs is out of the ring until it is polled again. That it stays away is news.
  Explains away = dropouts();
  if (std::ranges::any_of(holders, [&](auto each) { return absences_of(bus, each).gone; }))
    away.kinds = {FINDING_KIND_INTERMITTENT_STATION};
  away.at_most = life.count;
  away.slack = kBrief;
  found.explains.push_back(std::move(away));
  found.explains.push_back({.kinds = {FINDING_KIND_RETRIES}, .slack = kBrief});
  findings.add(std::move(found));
}

bool left_with(const Absences& a, const Absences& b) {
  const v1::Seen& ours = a.signs->left_together_seen();
  const v1::Seen& theirs = b.signs->left_together_seen();
  const Time first = std::max(from_proto(ours.first()), from_proto(theirs.first()));
  const Time last = std::min(from_proto(ours.last()), from_proto(theirs.last()));
  if (a.signs->left_together() > 1 && b.signs->left_together() > 1) return first <= last;
  return first == last && (from_proto(ours.first()) == from_proto(theirs.first()) ||
                           from_proto(ours.last()) == from_proto(theirs.last()));
}

bool mostly_leaves_with_others(const Absences& each) {
  return 2 * each.signs->left_together() >= each.losses.count();
}

// Takes those that left with the first out of `rest`.
std::vector<Absences> take_companions(std::vector<Absences>& rest) {
  std::vector<Absences> group{rest.front()};
  rest.erase(rest.begin());
  for (std::size_t i = 0; i < group.size(); ++i) {
    const auto others = std::ranges::stable_partition(
        rest, [&](const Absences& each) { return !left_with(group[i], each); });
    group.insert(group.end(), others.begin(), others.end());
    rest.erase(others.begin(), others.end());
  }
  return group;
}

std::vector<std::vector<Absences>> find_segments(const std::vector<Absences>& all) {
  std::vector<Absences> together;
  std::vector<Absences> once;
  for (const Absences& each : all) {
    if (each.signs->left_together() > 0) together.push_back(each);
    if (each.losses.count() == 1 && each.losses.has_seen()) once.push_back(each);
  }
  // All were away at one time, and had gone within moments.
  std::vector<std::vector<Absences>> segments;
  std::ranges::stable_sort(once, {}, &Absences::first);
  for (auto first = once.begin(), last = first; first != once.end(); first = last) {
    Time back = Time::max();
    for (; last != once.end() && last->first() - first->first() < kSpreadOfASupply &&
           (last == first || last->first() < back);
         ++last) {
      if (!last->gone) back = std::min(back, from_proto(last->returns.last()));
    }
    const auto together_with_first = [&](const Absences& each) {
      return each.signs->left_together() > 0 && left_with(*first, each);
    };
    if (last - first < 3 || std::all_of(first, last, together_with_first)) continue;
    segments.emplace_back(first, last);
    std::erase_if(together, [&](const Absences& each) {
      return std::ranges::count(segments.back(), each.address, &Absences::address) > 0;
    });
  }
  while (!together.empty()) {
    std::vector<Absences> group = take_companions(together);
    // Stations that each keep dropping out will also do so at one time.
    const auto usual = std::ranges::count_if(group, mostly_leaves_with_others);
    if (usual >= 2 && 2 * usual >= std::ssize(group)) segments.push_back(std::move(group));
  }
  return segments;
}

void add_segment(Findings& findings, const std::vector<Absences>& members) {
  const v1::Bus& bus = findings.bus();
  // Damaged tokens put masters out of the ring, which then forms anew.
  const auto passed_over = [&](const Absences& each) {
    const v1::Station* const station = find_station(bus, each.address);
    return !each.gone && station != nullptr && station->role() == v1::ROLE_MASTER &&
           10 * each.losses.count() <= bus.evidence().damage();
  };
  if (std::ranges::all_of(members, passed_over)) return;
  Found found{.kind = FINDING_KIND_SEGMENT_LOST};
  Count times = 1;
  std::vector<std::uint32_t> gone;
  for (const Absences& each : members) {
    found.stations.push_back(each.address);
    times = std::max(times, each.signs->left_together());
    if (!mostly_leaves_with_others(each) && each.losses.count() > 1) continue;
    found.life += life_of(findings, each);
    if (each.gone) gone.push_back(each.address);
  }
  std::ranges::sort(found.stations);
  found.life.count = times;
  std::string end = ", and are back";
  if (!gone.empty()) end = ", and are gone";
  if (!gone.empty() && gone.size() < members.size())
    end = fmt::format(", and {} {} still gone", stations_text("station", gone),
                      gone.size() == 1 ? "is" : "are");
  found.evidence = fmt::format("{} left together{}{}.", stations_text("Station", found.stations),
                               times > 1 ? " " + times_text(times) : "", end);
  if (times > 2) found.evidence += " That it keeps happening points to a loose connector.";
  found.explains = effects_of_absence(bus, found.stations);
  found.explains.push_back(dropouts());
  found.explains.back().at_most = 2 * times + 1;
  found.explains.push_back({{FINDING_KIND_DAMAGE_BY_SENDER}});
  // A cut also takes away the terminator behind it.
  found.explains.push_back(stray_damage(std::numeric_limits<Count>::max(), few_cycles(bus)));
  findings.add(std::move(found));
}

// Returns whether that is all there is to say of it.
bool find_intermittent(Findings& findings, const Absences& each) {
  const v1::Bus& bus = findings.bus();
  const Count losses = each.losses.count();
  const Count brief = each.signs->brief_absences();
  const bool long_gone = each.gone && from_proto(bus.end()) - each.last() >= kBrief;
  if (brief + (each.gone && !long_gone ? 1 : 0) < 2 ||
      (losses < 3 && each.last() - each.first() > kSpanOfAHabit))
    return false;
  Found found{.kind = FINDING_KIND_INTERMITTENT_STATION,
              .life = long_gone ? findings.moments(brief, each.signs->brief_absences_seen())
                                : life_of(findings, each),
              .explains = effects_of_absence(bus, {each.address})};
  // Its retries may begin long before the first outage that makes it lost.
  if (each.signs->has_silences_seen()) widen(found.life.seen, each.signs->silences_seen());
  found.evidence =
      fmt::format("Station {} dropped out {}, {}for moments only.", station_name(bus, each.address),
                  times_text(found.life.count), brief + 1 < found.life.count ? "often " : "");
  found.explains.push_back(stray_damage(2 * losses));
  found.explains.push_back(stray_acknowledgements(losses));
  if (falls_silent(bus, each.address)) found.explains.push_back({{FINDING_KIND_DAMAGE_BY_SENDER}});
  findings.blame(each.address, std::move(found));
  return !long_gone;
}

// Its outages are too short to make it lost.
void find_flicker(Findings& findings, const v1::Station& station) {
  const v1::Bus& bus = findings.bus();
  const v1::Signs& signs = signs_of(bus, station.address());
  Count of_all = 0;
  for (const v1::Signs& each : bus.evidence().stations()) of_all += each.silences();
  if (signs.silences() < kSilencesOfAHabit || 3 * signs.silences() < of_all ||
      bus.evidence().damage() > 2 * signs.silences())
    return;
  const Count losses = events_of(bus, EVENT_KIND_STATION_LOST, station.address()).count();
  Found found{.kind = FINDING_KIND_INTERMITTENT_STATION,
              .life = findings.moments(signs.silences(), signs.silences_seen()),
              .evidence = fmt::format(
                  "{} of {} to station {} had to be repeated, since it did not answer at all. It "
                  "drops out for moments, or else the signal is too poor where it is.",
                  station.retries(), counted(station.requests(), "request"), station_name(station)),
              .mild = losses == 0,
              .explains = effects_of_absence(bus, {station.address()})};
  if (station.retries() == 0) return;
  if (station.present()) found.explains.push_back({{FINDING_KIND_STATION_LOST}});
  findings.blame(station.address(), std::move(found));
}

void find_lost_station(Findings& findings, const Absences& each) {
  const v1::Bus& bus = findings.bus();
  const std::string name = station_name(bus, each.address);
  Found found{.kind = FINDING_KIND_STATION_LOST,
              .life = life_of(findings, each),
              .evidence = each.gone ? fmt::format("Station {} is gone.", name)
                                    : fmt::format("Station {} dropped out {} and is back.", name,
                                                  times_text(each.losses.count())),
              .mild = !each.gone,
              .explains = effects_of_absence(bus, {each.address})};
  // It may have been cut off in the middle of a frame.
  found.explains.push_back(stray_damage(4 * each.losses.count(), few_cycles(bus)));
  // A master that runs slaves holds the token nearly always, so to die with it is no sign of a
  // hang.
  if (each.gone && !slaves_of(bus, each.address).empty())
    found.explains.push_back(
        {.kinds = {FINDING_KIND_TOKEN_LOST}, .whole_bus = true, .at_most = each.losses.count()});
  findings.blame(each.address, std::move(found));
}

}  // namespace

void find_in_stations(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  find_lost_token(findings);
  auto suspects = stations_with(bus, EVENT_KIND_STATION_LOST);
  for (const v1::Station& station : bus.stations()) {
    if (!station.present()) suspects.insert(station.address());
  }
  std::vector<Absences> all;
  all.reserve(suspects.size());
  for (const std::uint32_t address : suspects) all.push_back(absences_of(bus, address));
  // The token bus has a rule of its own, from its search for a successor.
  if (!bus.has_token_bus()) {
    for (const auto& members : find_segments(all)) add_segment(findings, members);
  }
  std::set<std::uint32_t> intermittent;
  for (const Absences& each : all) {
    if (find_intermittent(findings, each)) {
      intermittent.insert(each.address);
    } else {
      find_lost_station(findings, each);
    }
  }
  for (const v1::Station& station : bus.stations()) {
    if (!intermittent.contains(station.address())) find_flicker(findings, station);
  }
}

void find_in_retries(Findings& findings) {
  for (const v1::Station& station : findings.bus().stations()) {
    findings.blame(
        station.address(),
        {FINDING_KIND_RETRIES, findings.moments(station.retries(), station.retries_seen()),
         fmt::format("{} of {} to station {} had to be repeated.", station.retries(),
                     counted(station.requests(), "request"), station_name(station))});
  }
}

}  // namespace fieldtap::diagnose
