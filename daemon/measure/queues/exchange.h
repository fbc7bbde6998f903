#pragma once

#include <cstdint>
#include <optional>

#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline queues {

// One message cycle, from the first try of a request until the bus was free for the next.
struct Exchange {
  enum class Kind : std::uint8_t {
    kCyclic,       // process data, polled whether or not it changed
    kMessage,      // anything else that the initiator's user asked for
    kMaintenance,  // the ring's own upkeep, such as a GAP poll
    kSetUp,        // takes the place of a poll: a slave's start-up or its diagnosis
  };

  Address initiator{};
  std::optional<Address> responder;  // empty for a broadcast
  Kind kind = Kind::kMessage;
  int priority = 0;  // 0 is highest
  Time start;
  Time end;
  bool answered = false;
};

}  // namespace fieldtap::measure::inline queues
