#include "daemon/models/token_ring.h"

namespace fieldtap::models {

AccessRule access_rule(Protocol protocol) {
  if (protocol == Protocol::kH1) return AccessRule::kTokenPriority;
  return protocol == Protocol::kTokenBus ? AccessRule::kTimerPriority : AccessRule::kHoldTime;
}

TokenRing::TokenRing(const Scenario& scenario, std::uint64_t seed, AccessRule rule)
    : rule_(rule), queues_(scenario, seed) {
  // The ring starts as if an idle rotation had just ended.
  Duration arrived = -scenario.idle_rotation();
  rotation_began_ = arrived;
  for (const Station& station : scenario.stations) {
    holders_.push_back({scenario.ttr_of(station).value_or(Duration{}), arrived, {}});
    arrived += scenario.token_pass_of(station);
  }
  for (const Lane& lane : queues_.lanes()) {
    const Station& station = scenario.stations[lane.station];
    const Queue& queue = *std::ranges::find(station.queues, lane.priority, &Queue::priority);
    timers_.push_back({scenario.timer_of(station, queue), holders_[lane.station].arrived});
    lowest_priority_ = std::max(lowest_priority_, lane.priority);
  }
}

}  // namespace fieldtap::models
