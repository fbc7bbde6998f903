#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "daemon/models/queueing/queues.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline simulation {

// The queues of a token-passing bus under its access rule. The caller moves the token and spends
// the time, so that the queueing simulation and the traffic generators decide alike:
//
//   now = ring.visit(s, now, [](const Message& m, Duration start) { return start + m.service; });
//   now += scenario.token_pass_of(scenario.stations[s]);
class TokenRing {
 public:
  // A `gated` hold time is the recursion of Kim, Lee and Lee: only what was queued when the token
  // came, and one message of either priority when late.
  TokenRing(const Scenario& scenario, std::uint64_t seed, bool gated = false);

  // The token reaches `station` at `now`. `send(message, start)` returns when the bus is free
  // again. Returns when the station is ready to pass the token on.
  template <typename Send>
  Duration visit(std::size_t station, Duration now, Send&& send) {
    Holder& holder = holders_[station];
    holder.rotation = now - std::exchange(holder.arrived, now);
    if (access_ == Access::kHoldTime)
      return gated_ ? hold<true>(station, now, send) : hold<false>(station, now, send);
    if (access_ == Access::kTokenPriority) return serve_token_priority(station, now, send);
    return serve_timers(station, now, send);
  }

  // The time between the station's last two visits.
  Duration rotation(std::size_t station) const { return holders_[station].rotation; }
  // When the hold time of the station's latest visit runs out.
  Duration hold_ends(std::size_t station) const {
    const Holder& holder = holders_[station];
    return holder.arrived - holder.rotation + holder.ttr;
  }

  // The lowest priority that may send in this rotation.
  int token_priority() const { return token_priority_; }

  Queues& queues() { return queues_; }
  const Queues& queues() const { return queues_; }

 private:
  struct Holder {
    Duration ttr;
    Duration arrived;
    Duration rotation;
  };
  struct Timer {
    Duration limit;
    Duration started;
  };

  template <bool kGated, typename Send>
  Duration hold(std::size_t station, Duration now, Send& send) {
    const std::span<Fifo> fifos = queues_.fifos_of(station);
    queues_.start_polls(station, now);
    const Duration arrived = now;
    const Duration ends = hold_ends(station);
    for (bool first = true; first || now < ends; first = false) {
      Fifo* next = nullptr;
      for (Fifo& fifo : fifos) {
        if (!fifo.waiting(kGated ? arrived : now)) continue;
        next = &fifo;
        break;
      }
      if (!next || (!kGated && next->priority > 0 && now >= ends)) break;
      now = send(queues_.pop(*next, now), now);
    }
    return now;
  }

  template <typename Send>
  Duration serve_token_priority(std::size_t station, Duration now, Send& send) {
    // Not `station == 0`: the first station may be away.
    if (station <= std::exchange(last_station_, station)) {
      const bool early = now - std::exchange(rotation_began_, now) < holders_[station].ttr;
      token_priority_ = std::clamp(token_priority_ + (early ? 1 : -1), 0, lowest_priority_);
    }
    for (Fifo& fifo : queues_.fifos_of(station)) {
      if (fifo.priority <= token_priority_ && fifo.waiting(now))
        now = send(queues_.pop(fifo, now), now);
    }
    return now;
  }

  template <typename Send>
  Duration serve_timers(std::size_t station, Duration now, Send& send) {
    for (Fifo& fifo : queues_.fifos_of(station)) {
      Timer& timer = timers_[queues_.index_of(fifo)];
      const bool in_time = now - std::exchange(timer.started, now) <= timer.limit;
      if (in_time && fifo.waiting(now)) now = send(queues_.pop(fifo, now), now);
    }
    return now;
  }

  Access access_;
  bool gated_;
  Queues queues_;
  std::vector<Holder> holders_;
  std::vector<Timer> timers_;  // one for each FIFO
  int lowest_priority_ = 0;
  int token_priority_ = 0;
  std::size_t last_station_ = 0;
  Duration rotation_began_{};
};

}  // namespace fieldtap::models::inline simulation
