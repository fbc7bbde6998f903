#include "daemon/diagnose/catalogue/findings.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/diagnose/catalogue/symptoms.h"

namespace fieldtap::diagnose::inline catalogue {
namespace {

// What has come back so often is expected again, for so many of its usual spacings.
constexpr Count kTimesOfAHabit = 3;
constexpr int kSpacingsHeld = 3;
constexpr std::chrono::minutes kLongestHold{15};

}  // namespace

Life& Life::operator+=(const Life& other) {
  count += other.count;
  active = active || other.active;
  widen(seen, other.seen);
  return *this;
}

Life Findings::moments(Count count, const v1::Seen& seen, Duration least_hold) const {
  if (count == 0) return {};
  // Without its times, as in an older history, it may have been at any moment.
  if (!seen.has_first()) return state(true, count, {}, {});
  const Time last = from_proto(seen.last());
  Duration hold = least_hold;
  if (count >= kTimesOfAHabit) {
    const double spacing = (to_seconds(last.time_since_epoch()) -
                            to_seconds(from_proto(seen.first()).time_since_epoch())) /
                           static_cast<double>(count - 1);
    hold =
        std::max(hold, from_seconds(std::min(kSpacingsHeld * spacing, to_seconds(kLongestHold))));
  }
  return {count, seen, last >= from_proto(bus_.end()) - hold};
}

Life Findings::moments(const v1::EventCount& events) const {
  return moments(events.count(), events.seen());
}

Life Findings::state(bool holds, Count count, const v1::Seen& began, const v1::Seen& ended) const {
  if (count == 0 && !holds) return {};
  Life life{std::max<Count>(count, 1), began, holds};
  if (!began.has_first() && bus_.has_start()) {
    *life.seen.mutable_first() = bus_.start();
    *life.seen.mutable_last() = ended.has_last() ? bus_.start() : bus_.end();
  }
  if (holds && bus_.has_end()) widen(life.seen, bus_.end());
  if (!holds && ended.has_last()) widen(life.seen, ended.last());
  return life;
}

Life Findings::state(bool holds, v1::EventKind begins, v1::EventKind ends,
                     std::optional<std::uint32_t> station) const {
  const v1::EventCount began = events_of(bus_, begins, station);
  return state(holds, began.count(), began.seen(), events_of(bus_, ends, station).seen());
}

void Findings::add(Found found) {
  if (found.life.count > 0) found_.push_back(std::move(found));
}

std::vector<v1::Finding> Findings::take() {
  std::vector<v1::Finding> findings;
  for (auto& [found, severity] : fold_symptoms(std::exchange(found_, {}))) {
    v1::Finding& finding = findings.emplace_back();
    finding.set_kind(found.kind);
    finding.set_severity(severity);
    finding.mutable_stations()->Add(found.stations.begin(), found.stations.end());
    finding.mutable_ports()->Add(found.ports.begin(), found.ports.end());
    if (found.life.seen.has_first()) {
      *finding.mutable_first_seen() = found.life.seen.first();
      *finding.mutable_last_seen() = found.life.seen.last();
    }
    finding.set_count(found.life.count);
    finding.set_active(found.life.active);
    if (!found.advised) found.evidence.append(" ").append(entry_for(found.kind).advice);
    if (found.about) {
      finding.set_station(*found.about);
      const v1::Station* const station = find_station(bus_, *found.about);
      if (station != nullptr && !station->name().empty())
        found.evidence.insert(0, station->name() + ": ");
    }
    finding.set_text(std::move(found.evidence));
  }
  return findings;
}

void Findings::blame(std::uint32_t station, Found found) {
  found.about = station;
  found.stations = {station};
  add(std::move(found));
}

std::string times_text(Count count) { return count == 1 ? "once" : fmt::format("{} times", count); }

std::string stations_text(std::string_view noun, std::vector<std::uint32_t> addresses) {
  std::ranges::sort(addresses);
  addresses.erase(std::ranges::unique(addresses).begin(), addresses.end());
  std::vector<std::string> parts;
  for (std::size_t first = 0, last = 0; first < addresses.size(); first = ++last) {
    while (last + 1 < addresses.size() && addresses[last + 1] == addresses[last] + 1) ++last;
    if (last < first + 2) last = first;
    parts.push_back(last == first ? std::to_string(addresses[first])
                                  : fmt::format("{} to {}", addresses[first], addresses[last]));
  }
  const std::string end = parts.size() > 1 ? " and " + parts.back() : "";
  if (parts.size() > 1) parts.pop_back();
  return fmt::format("{}{} {}{}", noun, addresses.size() == 1 ? "" : "s", fmt::join(parts, ", "),
                     end);
}

}  // namespace fieldtap::diagnose::inline catalogue
