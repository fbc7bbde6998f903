#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>

#include "daemon/measure/exchange.h"
#include "daemon/measure/hold_rule.h"
#include "daemon/measure/measurements.h"
#include "daemon/measure/queue_inference.h"
#include "daemon/measure/timeline.h"

namespace fieldtap {

// Takes the observations that are common to all buses from a tracker, and keeps the statistics.
class Collector {
 public:
  using EventListener = std::function<void(const Event&)>;

  explicit Collector(const StreamInfo& stream, std::optional<Duration> ttr = std::nullopt,
                     EventListener listener = {});

  const StreamInfo& stream() const { return stream_; }

  // The statistics of the open window. References into them last until the next frame.
  Statistics& statistics() { return window_; }
  BusStats& bus() { return window_.bus; }
  StationStats& stats(Address station) { return window_.stations[station]; }

  // Null for an address that is not known to be a station.
  const StationState* find(Address station) const { return stations_.find(station); }
  // There is proof that the station is there. One that was lost is reported as joined.
  StationState& heard(Address station, Role role, Time time);
  // Both report the event. A second loss without a return between is ignored.
  void lost(Address station, Time time, std::string text);
  void joined(Address station, Time time, std::string text);

  // The station took the token that started at `start` and ended at `end`.
  void token_taken(Address station, Time start, Time end);
  // The holder began to pass the token on.
  void token_released(Address station, Time time);
  // The station is out of the ring, so the time to its next token is no rotation.
  void left_ring(Address station);
  // The open rotations are real but prove nothing about the access rule: the ring is changing.
  void ring_disturbed() { disturbed_at_ = visits_; }
  // The open rotations are none: the token was lost, or passes may have gone unheard.
  void ring_broken() { broken_at_ = visits_; }

  void exchange_done(const Exchange& exchange);
  // The station began its reply so long after the end of the request.
  void responded(Address station, Time time, Duration delay);
  // Fresh process data passed. With `continues` false the time since the last is not measured.
  void updated(Address station, Time time, bool continues);

  // The station could have sent from that queue and did not. A PROFIBUS tracker need not say so.
  // It may have looked up to `slack` before `time`.
  void queue_empty(Address station, int priority, Time time, Duration slack = {}) {
    queues_.empty(station, priority, time, slack);
  }
  // The same for every station, but those with a message whose first sign is at `time` or later.
  void all_queues_empty(int priority, Time time) { queues_.all_empty(priority, time); }
  // In place of `exchange_done`, where a message is announced before it is sent.
  void message_sent(Address station, int priority, Time first_sign, Time start, Time end);

  void raise(const EventKind& kind, Time time, std::optional<Address> station, std::string text);

  // The listener missed something, so no interval may reach across this point.
  void gap();

  // Adds the open window to the totals, opens the next, and returns the closed one.
  Statistics close_window();
  // All but the statistics and their span.
  Measurements state() const;
  Statistics totals() const;
  const Statistics& window() const { return window_; }
  // Every station's rotations since the start.
  const Timeline& rotations() const { return rotations_; }

 private:
  struct Visit {
    Count number = 0;  // of all stations' visits; zero for none
    Time start;
    Time held_from;
  };
  struct Update {
    Count epoch = 0;
    Time time;
  };

  HoldRule::Clarity clarity() const;

  StreamInfo stream_;
  std::optional<Duration> ttr_;
  EventListener listener_;

  Statistics window_;
  Statistics closed_;
  AddressMap<StationState> stations_;

  QueueInference queues_;
  std::optional<HoldRule> hold_rule_;
  Timeline rotations_;

  AddressMap<Visit> last_visit_;
  Count previous_visit_ = 0;  // the holder's
  Count visits_ = 0;
  Count disturbed_at_ = 0;
  Count broken_at_ = 0;
  AddressMap<Update> last_update_;
  Count epoch_ = 1;  // rises with each gap

  std::deque<Event> events_;
  Count events_raised_ = 0;
};

}  // namespace fieldtap
