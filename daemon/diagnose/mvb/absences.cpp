// Ports and devices that stop answering. A device shows only when the master asks for its status,
// which may be many seconds apart, so those that can have left at one moment are taken together.

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "daemon/diagnose/mvb/sources.h"

namespace fieldtap::diagnose::mvb {
namespace {

// Devices on one supply do not stop in the same instant.
constexpr std::chrono::milliseconds kOneMoment{2};

constexpr std::string_view kDiscards =
    " This sniffer discards frames with a bad check, so the silence may be damage, as from two "
    "devices that answer at once. A logic analyzer tells which.";

// When something happened: after `from`, and by `to`.
struct Window {
  Time from;
  Time to;

  bool meets(const Window& other) const {
    return from <= other.to + kOneMoment && other.from <= to + kOneMoment;
  }
};

struct Absence {
  Source* source = nullptr;
  Count times = 0;
  Count polls = 0;  // that it left unanswered
  bool gone = false;
  bool open = false;  // it has not answered since, though too few polls may have shown that
  Window first;       // in which it first left
  Window last;
  Life life;

  Window span() const { return {first.from, from_proto(life.seen.last())}; }
  bool is_brief() const { return !gone && polls < 2 * times; }
};

using Absences = std::vector<Absence>;

bool is_gone(const v1::Bus& bus, const Source& source) {
  if (source.port != nullptr) return source.port->state() == v1::PORT_STATE_SILENT;
  // In noise no device is heard, and that is not their fault.
  return !source.device->present() && !bus.only_noise();
}

Absence absence_of(const Findings& findings, Source& source) {
  const v1::Bus& bus = findings.bus();
  const v1::MvbFaults& faults = source.faults();
  Absence own{&source, faults.absences(), source.unanswered(), is_gone(bus, source)};
  v1::Seen before = faults.last_replies_seen();
  v1::Seen began = faults.absences_seen();
  v1::Seen ended = faults.returns_seen();
  own.open = own.gone || faults.absences() > faults.returns();
  if (own.times == 0 && source.port != nullptr) {
    // It had not answered before, or the report starts within the absence, or is an older one.
    if (source.port->state() != v1::PORT_STATE_FRESH && !own.gone) return own;
    ended = source.port->unanswered_seen();
    if (ended.has_first()) widen(began, ended.first());
    before = began;
    own.times = own.polls > 0 || own.gone ? 1 : 0;
  } else if (own.times == 0) {
    const v1::EventCount losses = events_of(bus, EVENT_KIND_STATION_LOST, source.address());
    began = losses.seen();
    ended = events_of(bus, EVENT_KIND_STATION_JOINED, source.address()).seen();
    own.times = std::max<Count>(losses.count(), own.gone ? 1 : 0);
    own.polls = 2 * own.times;
    if (own.gone && losses.count() == 1) widen(before, source.device->last_seen());
    if (!before.has_first()) before = began;
  }
  own.first = {from_proto(before.first()), from_proto(began.first())};
  own.last = {from_proto(before.last()), from_proto(began.last())};
  own.life = findings.state(own.open, own.times, began, ended);
  if (own.times > 1) own.life.active |= findings.moments(own.times, began).active;
  return own;
}

Group group_of(const Absences& absences) {
  Group group;
  for (const Absence& each : absences) group.push_back(each.source);
  return group;
}

// Takes those that pass the test out of `from`.
template <typename Test>
Absences take_if(Absences& from, Test test) {
  const auto rest =
      std::ranges::stable_partition(from, [&](const Absence& each) { return !test(each); });
  Absences taken(rest.begin(), rest.end());
  from.erase(rest.begin(), rest.end());
  return taken;
}

// A damaged poll gets no reply. These are the absences that the bus's damage does not account for.
void drop_what_damage_explains(const v1::Bus& bus, Count damage, Absences& absences) {
  const auto frames = static_cast<double>(bus.frames() + bus.damaged_frames() + 1);
  std::erase_if(absences, [&](const Absence& each) {
    if (each.gone) return false;
    if (bus.undersampled()) return each.polls < 3 * each.times;
    const auto turns = static_cast<double>(each.source->replies() + each.polls);
    const double chance = 2 * static_cast<double>(damage) / frames +
                          static_cast<double>(each.source->faults().damaged()) / turns;
    const double run = static_cast<double>(each.polls) / static_cast<double>(each.times);
    return static_cast<double>(each.times) <= 3 * chance * turns + 1 &&
           turns * std::pow(std::min(chance, 0.5), run) > 0.1 * static_cast<double>(each.times);
  });
}

// Single replies that are missing here and there were damaged where this sniffer cannot show it.
void find_unseen_noise(Findings& findings, Absences& absences) {
  const v1::Bus& bus = findings.bus();
  const bool discards = discards_damage(bus);
  const auto is_scattered = [all = absences](const Absence& each) {
    return each.is_brief() && std::ranges::none_of(all, [&](const Absence& other) {
             return !other.is_brief() && each.times <= other.times &&
                    other.span().meets(each.first);
           });
  };
  Absences scattered = take_if(absences, is_scattered);
  Life lost_polls;
  std::size_t ports_skipped = 0;
  for (const v1::Port& port : bus.ports()) {
    if (!discards || bus.mvb().silence().count() > 0 || 4 * port.missed_polls() > port.polls())
      continue;
    lost_polls += findings.moments(port.missed_polls(), port.missed_polls_seen());
    ports_skipped += port.missed_polls() > 0 ? 1 : 0;
  }
  Life life = lost_polls;
  Count replies = 0;
  for (const Absence& each : scattered) {
    life += findings.moments(each.polls, each.life.seen);
    replies += each.polls;
  }
  const std::size_t ports = ports_in(group_of(scattered)).size();
  const bool at_one_time = std::ranges::all_of(scattered, [&](const Absence& each) {
    return each.times == 1 && each.first.meets(scattered.front().first);
  });
  const bool widespread =
      (ports > 2 && 3 * ports > 2 * static_cast<std::size_t>(bus.ports_size())) ||
      (ports_skipped > 1 && scattered.size() > 1);
  if (!widespread || at_one_time) {
    absences.insert(absences.end(), scattered.begin(), scattered.end());
    return;
  }
  findings.add(
      {.kind = FINDING_KIND_LINE_NOISE,
       .life = life,
       .evidence = fmt::format(
           "{} {}are missing, singly and whoever was to send. {}",
           replies == 1 ? "1 reply" : fmt::format("{} replies", replies),
           lost_polls.count > 0 ? "and " + counted(lost_polls.count, "poll") + " " : "",
           discards ? "This sniffer discards frames with a bad check, so they were most likely "
                      "damaged on the line. A logic analyzer would show the damage itself."
                    : "The polls seem to be damaged on their way, where this sniffer does not "
                      "see it. Listen at the far end of the line."),
       .mild = true,
       .explains = {{.kinds = {FINDING_KIND_POLLS_MISSED, FINDING_KIND_DEPARTURE,
                               FINDING_KIND_DEADLINE_MISSED, FINDING_KIND_PORT_STALE},
                     .whole_bus = true},
                    // A handover is lost like any other telegram.
                    {.kinds = {FINDING_KIND_MASTER_TAKEOVER, FINDING_KIND_HANDOVER_FAILED},
                     .whole_bus = true,
                     .at_most = bus.mvb().silence().count() == 0 ? 1 + life.count / 20 : 0}}});
}

// Takes out the most frequent absence, or else the earliest, with those that seem to have the same
// cause.
Absences take_related(Absences& absences) {
  const Absence lead = *std::ranges::min_element(absences, {}, [](const Absence& each) {
    return std::pair(-static_cast<std::int64_t>(each.times), each.first.to);
  });
  if (lead.times == 1) {
    return take_if(absences, [&](const Absence& each) {
      return each.source == lead.source || each.first.meets(lead.first);
    });
  }
  // What is polled seldom misses most of the dropouts.
  return take_if(absences, [&](const Absence& each) {
    if (each.source == lead.source) return true;
    if (each.times > 1) return each.span().meets(lead.span());
    return each.first.meets(lead.span()) && (each.is_brief() || each.gone == lead.gone) &&
           (each.polls <= 2 * lead.polls / lead.times || each.gone);
  });
}

bool left_together(const Absences& absences) {
  Absences devices = absences;
  std::erase_if(devices, [](const Absence& each) { return each.source->device == nullptr; });
  return devices.size() > 1 && std::ranges::all_of(devices, [&](const Absence& each) {
           return each.first.meets(devices.front().first) && each.last.meets(devices.front().last);
         });
}

std::string away_text(const Absences& absences, const Life& life) {
  const Absence& most = *std::ranges::max_element(absences, {}, &Absence::polls);
  const std::string polls =
      counted(most.polls, most.source->port != nullptr ? "poll" : "status poll");
  return life.seen.has_first() ? fmt::format("{} ({})", polls, to_string(span_of(most.life.seen)))
                               : polls;
}

// What follows the names of devices that were lost once.
std::string lost_text(const Absences& absences, const Life& life, bool several) {
  if (std::ranges::any_of(absences, &Absence::open))
    return several ? " are gone, and left together." : " is gone.";
  return fmt::format(" {} away for {}, and came back.", several ? "were together" : "was",
                     away_text(absences, life));
}

void report(Findings& findings, const Absences& absences) {
  const Group group = group_of(absences);
  const auto devices = devices_in(group);
  const auto ports = ports_in(group);
  const Absence& most = *std::ranges::max_element(absences, {}, &Absence::times);
  Count polls = 0;
  Found found;
  for (const Absence& each : absences) {
    found.life += each.life;
    polls += each.polls;
  }
  // One status poll may have reached its device damaged.
  if (ports.empty() && polls == 1) return;
  found.life.count = devices.empty() && most.times == 1 ? std::max<Count>(polls, 1) : most.times;
  const bool gone = std::ranges::any_of(absences, &Absence::gone);
  const bool open = std::ranges::any_of(absences, &Absence::open);
  found.mild = !gone;
  found.harmless = !gone && polls == 1;
  blame(group, found);
  const std::string who = devices.empty() ? ports_text(ports) : stations_text("device", devices);
  const bool several = (devices.empty() ? ports : devices).size() > 1;
  if (discards_damage(findings.bus()) && most.times > 2 &&
      std::ranges::all_of(absences, &Absence::is_brief)) {
    found.kind = FINDING_KIND_DAMAGE_BY_SENDER;
    found.evidence = fmt::format(
        "{} single replies of {} are missing. This sniffer discards frames with a bad check, so "
        "they were most likely damaged; less likely, the sender drops out. A logic analyzer tells "
        "which.",
        polls, names_text(group));
    return findings.add(std::move(found));
  }
  if (most.times > 1) {
    found.kind =
        left_together(absences) ? FINDING_KIND_SEGMENT_LOST : FINDING_KIND_INTERMITTENT_STATION;
    found.evidence = fmt::format(
        "{}{} dropped out {}, for {} in all{}.", devices.empty() ? "The source of " : "",
        devices.empty() ? who : capitalised(who), times_text(most.times),
        counted(most.polls, "poll"), gone ? ", and did not come back" : "");
  } else if (devices.empty()) {
    found.kind = FINDING_KIND_PORT_SILENT;
    found.evidence = fmt::format("{}: the source {} {}.", capitalised(who),
                                 open ? "has stopped answering, for" : "was away for",
                                 away_text(absences, found.life));
  } else {
    found.kind = several ? FINDING_KIND_SEGMENT_LOST : FINDING_KIND_STATION_LOST;
    found.evidence = capitalised(who) + lost_text(absences, found.life, several);
  }
  if (!devices.empty() && !ports.empty()) {
    found.evidence +=
        fmt::format(" {} fell silent at the same time.", capitalised(ports_text(ports)));
    found.ports.clear();
  }
  if (discards_damage(findings.bus())) found.evidence += kDiscards;
  found.explains = {
      {.kinds = {FINDING_KIND_DEADLINE_MISSED, FINDING_KIND_DEPARTURE, FINDING_KIND_PORT_STALE},
       .ports = ports},
      // The master may not ask after a device for as long.
      {.kinds = {FINDING_KIND_HANDOVER_FAILED}, .slack = std::chrono::seconds{20}},
      // It may break off a frame as it leaves, and as it comes back.
      stray_damage(2 * most.times)};
  findings.add(std::move(found));
}

}  // namespace

void find_in_absences(Findings& findings, std::span<Source> sources, Count explained_damage) {
  const v1::Bus& bus = findings.bus();
  Absences absences;
  for (Source& source : sources) {
    if (source.silence_explained) continue;
    if (Absence own = absence_of(findings, source); own.times > 0)
      absences.push_back(std::move(own));
  }
  const Count damage = bus.damaged_frames() + (bus.junk_runs() > 2 ? bus.junk_runs() : 0);
  drop_what_damage_explains(bus, damage - std::min(damage, explained_damage), absences);
  find_unseen_noise(findings, absences);
  while (!absences.empty()) report(findings, take_related(absences));
}

}  // namespace fieldtap::diagnose::mvb
