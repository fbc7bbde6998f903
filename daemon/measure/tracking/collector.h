#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>

#include "daemon/measure/queues/exchange.h"
#include "daemon/measure/statistics/measurements.h"
#include "daemon/measure/tracking/evidence_watch.h"
#include "daemon/measure/tracking/timings_feed.h"

namespace fieldtap::measure::inline tracking {

// Takes the observations that are common to all buses from a tracker, and keeps the statistics.
class Collector {
 public:
  using EventListener = std::function<void(const Event&)>;

  // With `own_thread`, timings and waits are worked out beside the tracker.
  explicit Collector(const StreamInfo& stream, std::optional<Duration> ttr = std::nullopt,
                     EventListener listener = {}, bool own_thread = false,
                     Deadlines deadlines = {});

  Collector(const Collector&) = delete;
  Collector& operator=(const Collector&) = delete;

  const StreamInfo& stream() const { return stream_; }
  const Deadlines& deadlines() const { return deadlines_; }

  // What the tracker itself adds to the open window. References into it last until the next frame.
  Statistics& statistics() { return window_; }
  template <typename Stats>
  Stats& own() {
    return window_.own.as<Stats>();
  }
  BusStats& bus() { return window_.bus; }
  // The valid ones since the start.
  Count frames() const { return closed_.bus.frames + window_.bus.frames; }
  // Events name frames by their numbers in the input (see Codec::is_numbered). One of those that is
  // left out of `frames` says so here; a dual bus, which merges many, names the one it has come to.
  void skip_number() { ++numbers_skipped_; }
  void reach_number(Count number) { number_reached_ = number; }
  StationStats& stats(Address station) { return window_.stations[station]; }

  // Null for an address that is not known to be a station.
  const StationState* find(Address station) const { return stations_.find(station); }
  // There is proof that the station is there. One that was lost is reported as joined.
  StationState& heard(Address station, Role role, Time time) {
    StationState* const state = stations_.cached(station);
    if (state == nullptr || !state->present || state->role != role) [[unlikely]]
      return note_change(station, role, time);
    state->last_seen = std::max(state->last_seen, time);
    return *state;
  }
  // Both report the event. A second loss without a return between is ignored.
  void lost(Address station, Time time, std::string text);
  void joined(Address station, Time time, std::string text);

  // Evidence for the causes of faults.
  Signs& signs(Address station) { return window_.evidence.stations[station]; }
  // A stretch of damage began, when it was the turn of `sender`.
  void damaged(Time time, std::optional<Address> sender) { evidence_.on_damage(time, sender); }
  void retried(Address station, Time time);
  // Reports the bursts of the minutes that have ended by then.
  void count_bursts(Time now) { evidence_.reach(now); }

  // The station took the token that started at `start` and ended at `end`.
  void token_taken(Address station, Time start, Time end) {
    feed_.add(
        {.kind = Seen::kTokenTaken, .station = station, .time = start, .length = end - start});
  }
  // The holder began to pass the token on.
  void token_released(Address station, Time time) {
    feed_.add({.kind = Seen::kTokenReleased, .station = station, .time = time});
  }
  // Both of those, for a token that was taken at the first try.
  void token_passed(Address from, Address to, Time start, Time end) {
    feed_.add({.kind = Seen::kTokenPassed,
               .station = to,
               .time = start,
               .length = end - start,
               .other = from});
  }
  // The station is out of the ring, so the time to its next token is no rotation.
  void left_ring(Address station) { feed_.add({.kind = Seen::kLeftRing, .station = station}); }
  // The open rotations are real but prove nothing about the access rule: the ring is changing.
  void ring_disturbed() { feed_.add({.kind = Seen::kRingDisturbed}); }
  // The open rotations are none: the token was lost, or passes may have gone unheard.
  void ring_broken() { feed_.add({.kind = Seen::kRingBroken}); }

  void exchange_done(const Exchange& exchange) {
    feed_.add({.kind = Seen::kExchangeDone,
               .purpose = exchange.kind,
               .has_responder = exchange.responder.has_value(),
               .answered = exchange.answered,
               .priority = exchange.priority,
               .station = exchange.initiator,
               .time = exchange.start,
               .length = exchange.end - exchange.start,
               .other = exchange.responder.value_or(Address{})});
  }
  // The station began its reply so long after the end of the request.
  void responded(Address station, Time time, Duration delay) {
    feed_.add({.kind = Seen::kResponded, .station = station, .time = time, .length = delay});
  }
  // Fresh process data passed. With `continues` false the time since the last is not measured.
  void updated(Address station, Time time, bool continues) {
    feed_.add({.kind = continues ? Seen::kUpdated : Seen::kUpdatesBegan,
               .station = station,
               .time = time});
  }

  // The station could have sent from that queue and did not. A SendingRule may tell that instead.
  // It may have looked up to `slack` before `time`.
  void queue_empty(Address station, int priority, Time time, Duration slack = {}) {
    feed_.add({.kind = Seen::kQueueEmpty,
               .priority = priority,
               .station = station,
               .time = time,
               .length = slack});
  }
  // The same for every station, but those with a message whose first sign is at `time` or later.
  void all_queues_empty(int priority, Time time) {
    feed_.add({.kind = Seen::kAllQueuesEmpty, .priority = priority, .time = time});
  }
  // In place of `exchange_done`, where a message is announced before it is sent.
  void message_sent(Address station, int priority, Time first_sign, Time start, Time end);

  void raise(const EventKind& kind, Time time, std::optional<Address> station, std::string text);
  // It is given its sequence and its frame here.
  void raise(Event event);

  // The listener missed something, so no interval may reach across this point.
  void gap() { feed_.add({.kind = Seen::kGap}); }

  // Adds the open window to the totals, opens the next, and returns the closed one.
  Statistics close_window();
  // All but the statistics and their span.
  Measurements state() const;
  Statistics totals() const;
  Statistics window() const;
  // Every station's rotations since the start.
  const Timeline& rotations() const { return feed_.timings().rotations(); }

 private:
  using Seen = Observation::Kind;

  StationState& note_change(Address station, Role role, Time time);

  StreamInfo stream_;
  std::optional<Duration> ttr_;
  Deadlines deadlines_;
  EventListener listener_;

  Statistics window_;
  Statistics closed_;
  AddressMap<StationState> stations_;
  EvidenceWatch evidence_{*this, closed_};

  // Reading the timings first brings them up to date, which changes no result.
  mutable TimingsFeed feed_;

  std::deque<Event> events_;
  Count events_raised_ = 0;
  Count numbers_skipped_ = 0;
  std::optional<Count> number_reached_;
};

}  // namespace fieldtap::measure::inline tracking
