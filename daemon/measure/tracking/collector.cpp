#include "daemon/measure/tracking/collector.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::inline tracking {

Collector::Collector(const StreamInfo& stream, std::optional<Duration> ttr, EventListener listener,
                     bool own_thread, Deadlines deadlines)
    : stream_(stream),
      ttr_(ttr),
      deadlines_(std::move(deadlines)),
      listener_(std::move(listener)),
      feed_(stream, ttr, own_thread) {}

StationState& Collector::note_change(Address station, Role role, Time time) {
  const std::size_t known = stations_.size();
  StationState& state = stations_[station];
  if (stations_.size() != known) state.first_seen = time;
  state.last_seen = std::max(state.last_seen, time);
  // A master also answers requests, and stays a master.
  if (role != Role::kUnknown && state.role != Role::kMaster) state.role = role;
  if (!state.present)
    joined(station, time,
           fmt::format("Station {} is back.", address_text(stream_.protocol, station)));
  return state;
}

void Collector::lost(Address station, Time time, std::string text) {
  left_ring(station);
  feed_.add({.kind = Seen::kUpdatesEnded, .station = station});
  if (find(station) != nullptr && !std::exchange(stations_[station].present, false)) return;
  if (const StationState* const state = find(station))
    evidence_.on_lost(station, time, state->last_seen);
  raise(kStationLost, time, station, std::move(text));
}

void Collector::joined(Address station, Time time, std::string text) {
  if (find(station) != nullptr) stations_[station].present = true;
  evidence_.on_back(station, time);
  raise(kStationJoined, time, station, std::move(text));
}

[[gnu::cold, gnu::noinline]] void Collector::retried(Address station, Time time) {
  stats(station).retries.add(time);
  evidence_.on_retry(time, station);
}

void Collector::message_sent(Address station, int priority, Time first_sign, Time start, Time end) {
  feed_.add({.kind = Seen::kMessageShown, .time = first_sign});
  feed_.add({.kind = Seen::kMessageSent,
             .purpose = Exchange::Kind::kMessage,
             .priority = priority,
             .station = station,
             .time = start,
             .length = end - start});
}

void Collector::raise(const EventKind& kind, Time time, std::optional<Address> station,
                      std::string text) {
  raise({.kind = kind, .time = time, .station = station, .text = std::move(text)});
}

void Collector::raise(Event event) {
  event.sequence = ++events_raised_;
  event.frame = number_reached_.value_or(frames() + numbers_skipped_);
  keep(events_, std::move(event));
  window_.events.add(events_.back());
  if (listener_) listener_(events_.back());
}

Statistics Collector::close_window() {
  Statistics window = feed_.timings().close_window();
  window += std::exchange(window_, {});
  closed_ += window;
  return window;
}

Statistics Collector::window() const {
  Statistics sum = feed_.timings().window();
  sum += window_;
  return sum;
}

Measurements Collector::state() const {
  return {.stream = stream_,
          .ttr = ttr_,
          .deadlines = deadlines_,
          .stations = stations_,
          .recent_damage = evidence_.recent(window_),
          .events = {events_.begin(), events_.end()},
          .backlogs = feed_.timings().backlogs()};
}

Statistics Collector::totals() const {
  Statistics sum = closed_;
  sum += window_;
  sum += feed_.timings().window();
  return sum;
}

}  // namespace fieldtap::measure::inline tracking
