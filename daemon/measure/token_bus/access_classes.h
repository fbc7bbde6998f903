#pragma once

#include <array>

#include "daemon/measure/token_bus/stats.h"
#include "daemon/measure/tracking/collector.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::measure::token_bus {

// Finds the queues that were empty. A class may send while the time since its last turn is within
// its timer, which no frame states. But the longest such time at which it did send is within the
// timer, so a turn that comes no later and goes unused proves an empty queue.
class AccessClasses {
 public:
  explicit AccessClasses(Collector& collector) : collector_(collector) {}

  void begin_visit(Address station);
  // The holder began a message.
  void on_message(int priority, Time time);
  // It began to pass the token, or to maintain the ring.
  void end_visit(Time time);
  // A message of this visit, or of the one that is about to begin, may have gone unheard.
  void doubt_visit();
  // Whole visits may have.
  void interrupt();

  void describe(Measurements& measurements) const;

 private:
  struct Class {
    Count epoch = 0;
    Time turn;
    std::optional<Duration> timer;  // it is at least this
  };
  using Classes = std::array<Class, kAccessClasses>;

  void begin_turn(Time time);
  void end_turns(int until, Time time);

  Collector& collector_;
  AddressMap<Classes> stations_;
  Count epoch_ = 1;
  // Only a station that can send several messages of a class shows, by stopping, that it has none.
  bool sends_several_ = false;

  Address holder_{};
  Classes* classes_ = nullptr;  // the holder's, during a visit
  int priority_ = -1;           // whose turn it is
  std::optional<Time> timer_start_;
  bool sent_ = false;
  bool doubtful_ = false;
};

}  // namespace fieldtap::measure::token_bus
