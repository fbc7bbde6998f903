#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>

#include "daemon/measure/measurements.h"

namespace fieldtap {

// One message cycle, from the first try of a request until the bus was free for the next.
struct Exchange {
  enum class Kind : std::uint8_t {
    kCyclic,       // process data, polled whether or not it changed
    kMessage,      // anything else that the initiator's user asked for
    kMaintenance,  // the ring's own upkeep, such as a GAP poll
  };

  Address initiator{};
  std::optional<Address> responder;  // empty for a broadcast
  Kind kind = Kind::kMessage;
  int priority = 0;  // 0 is highest
  Time start;
  Time end;
  bool answered = false;
};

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
  // Fresh process data passed. With `continues` false the time since the last is not measured.
  void updated(Address station, Time time, bool continues);

  void raise(const EventKind& kind, Time time, std::optional<Address> station, std::string text);

  // The listener missed something, so no interval may reach across this point.
  void gap();

  // Adds the open window to the totals, opens the next, and returns the closed one.
  Statistics close_window();
  // All but the statistics and their span.
  Measurements state() const;
  Statistics totals() const;
  const Statistics& window() const { return window_; }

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

  StreamInfo stream_;
  std::optional<Duration> ttr_;
  EventListener listener_;

  Statistics window_;
  Statistics closed_;
  AddressMap<StationState> stations_;

  AddressMap<Visit> last_visit_;
  Count visits_ = 0;
  Count disturbed_at_ = 0;
  Count broken_at_ = 0;
  AddressMap<Update> last_update_;
  Count epoch_ = 1;  // rises with each gap

  std::deque<Event> events_;
  Count events_raised_ = 0;
};

}  // namespace fieldtap
