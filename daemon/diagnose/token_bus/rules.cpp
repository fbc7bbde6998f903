#include "daemon/diagnose/token_bus/rules.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/measure/token_bus/tracker.h"

namespace fieldtap::diagnose::token_bus {
namespace {

// Those that left were lost at the time of the search.
void find_lost_segment(Findings& findings, const v1::EventCount& search) {
  const v1::Bus& bus = findings.bus();
  Found found{
      .kind = FINDING_KIND_SEGMENT_LOST, .evidence = search.text(), .about = search.station()};
  if (found.evidence.empty()) found.evidence = "Several stations left together.";
  bool gone = false;
  v1::Seen returns;
  for (const v1::EventCount& losses : bus.event_counts()) {
    if (losses.kind() != EVENT_KIND_STATION_LOST ||
        from_proto(losses.seen().last()) < from_proto(search.seen().first()) ||
        from_proto(losses.seen().first()) > from_proto(search.seen().last())) {
      continue;
    }
    found.stations.push_back(losses.station());
    const v1::Station* const station = find_station(bus, losses.station());
    gone = gone || station == nullptr || !station->present();
    widen(returns, events_of(bus, EVENT_KIND_STATION_JOINED, losses.station()).seen());
  }
  found.life = findings.state(gone, search.count(), search.seen(), returns);
  found.mild = !gone;
  if (!gone) found.evidence.insert(0, "Earlier: ");
  findings.add(std::move(found));
}

}  // namespace

void find(Findings& findings) {
  for (const v1::EventCount& events : findings.bus().event_counts()) {
    if (events.kind() == EVENT_KIND_SUCCESSORS_LOST || events.kind() == EVENT_KIND_RING_COLLAPSED)
      find_lost_segment(findings, events);
  }
  const v1::TokenBus& own = findings.bus().token_bus();
  findings.add({FINDING_KIND_UNKNOWN_FRAMES,
                findings.moments(own.unknown_frames(), own.unknown_frames_seen()),
                counted(own.unknown_frames(), "frame") +
                    " had a code that fieldtap does not know, or came before a token had shown the "
                    "bit order."});
  findings.add(
      {FINDING_KIND_STATIONS_UNLISTED,
       findings.moments(own.unlisted_frames(), own.unlisted_frames_seen()),
       fmt::format("{} named stations past the limit of {}, and were not measured.",
                   counted(own.unlisted_frames(), "frame"), measure::token_bus::kMaxStations)});
}

}  // namespace fieldtap::diagnose::token_bus
