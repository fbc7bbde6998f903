#pragma once

#include <cstdint>
#include <functional>

#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::simulate::inline generator {

// The truth about one message, on the clock of the frames.
struct SentMessage {
  Address station{};
  int priority = 0;
  std::uint32_t queue = 0;  // index into the station's queues
  Address to{};
  Time queued;
  Time sent;  // the start of its first frame
};

struct TrafficOptions {
  std::uint64_t seed = 1;
  // The token visit or basic period that is under way by then is finished.
  Duration duration = std::chrono::seconds{10};
  Time start;  // the stamp of the scenario's time zero
  std::function<void(const SentMessage&)> on_message;
};

}  // namespace fieldtap::simulate::inline generator
