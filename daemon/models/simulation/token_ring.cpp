#include "daemon/models/simulation/token_ring.h"

namespace fieldtap::models::inline simulation {

TokenRing::TokenRing(const Scenario& scenario, std::uint64_t seed, bool gated)
    : access_(traits(scenario.protocol).access), gated_(gated), queues_(scenario, seed) {
  // The ring starts as if an idle rotation had just ended.
  Duration arrived = -scenario.idle_rotation();
  rotation_began_ = arrived;
  for (const Station& station : scenario.stations) {
    holders_.push_back({scenario.ttr_of(station).value_or(Duration{}), arrived, {}});
    arrived += scenario.token_pass_of(station);
  }
  for (const Fifo& fifo : queues_.fifos()) {
    const Station& station = scenario.stations[fifo.station];
    const Queue& queue = *std::ranges::find(station.queues, fifo.priority, &Queue::priority);
    timers_.push_back({scenario.timer_of(station, queue), holders_[fifo.station].arrived});
    lowest_priority_ = std::max(lowest_priority_, fifo.priority);
  }
}

}  // namespace fieldtap::models::inline simulation
