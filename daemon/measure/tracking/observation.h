#pragma once

#include <cstdint>

#include "daemon/measure/queues/exchange.h"

namespace fieldtap::measure::inline tracking {

// One thing that a tracker saw, as `Timings` takes it. Collector says what each kind means.
// It is flat and small, since millions a second may cross to another thread.
struct Observation {
  enum class Kind : std::uint8_t {
    kTokenPassed,
    kTokenTaken,
    kTokenReleased,
    kExchangeDone,
    kResponded,
    kUpdated,
    kUpdatesBegan,
    kUpdatesEnded,
    kLeftRing,
    kRingDisturbed,
    kRingBroken,
    kQueueEmpty,
    kAllQueuesEmpty,
    kMessageShown,  // the first sign of the kMessageSent that follows
    kMessageSent,
    kGap,
  };

  Kind kind{};
  // Of an exchange.
  Exchange::Kind purpose{};
  bool has_responder = false;
  bool answered = false;
  int priority = 0;
  Address station{};
  Time time;
  Duration length{};  // of the token or exchange; a response's delay; the slack of an empty queue
  Address other{};    // an exchange's responder, or who passed the token
};

}  // namespace fieldtap::measure::inline tracking
