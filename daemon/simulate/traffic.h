#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "daemon/capture/io/source.h"
#include "daemon/models/scenario.h"

namespace fieldtap::simulate {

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

inline constexpr Duration kLongestTraffic = std::chrono::days{3650};

// The scenario's traffic, faults included, as one stream with exact stamps. It is not paced. The
// same scenario and options give the same frames. Throws UserError for a scenario that cannot be
// put on the wire.
std::unique_ptr<capture::Source> open_traffic(models::Scenario scenario,
                                              TrafficOptions options = {});

// Gives all of it to `sink`.
void generate_traffic(const models::Scenario& scenario, const TrafficOptions& options,
                      capture::FrameSink& sink);

}  // namespace fieldtap::simulate
