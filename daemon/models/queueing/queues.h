#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "daemon/base/random.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline queueing {

// A message as it leaves its queue. Times count from the start of the simulation.
struct Message {
  std::uint32_t station;  // index into Scenario::stations
  std::uint32_t queue;    // index into that station's queues
  std::uint32_t stream;   // index among all queues, in the scenario's order
  Duration queued;
  Duration service;
};

// The messages of one station and priority, in order of arrival.
struct Fifo {
  Duration head;  // when the oldest unsent message was, or will be, queued
  int priority;
  std::uint32_t station;
  std::uint32_t first;  // its sources
  std::uint32_t size;

  bool waiting(Duration now) const { return head <= now; }
};

// Every queue of a scenario. Only the oldest message of each exists, and the next is drawn when it
// leaves, so a backlog takes no memory. Each queue has its own random numbers: one seed gives the
// same arrivals under any timers and any access rule.
class Queues {
 public:
  Queues(const Scenario& scenario, std::uint64_t seed);

  // By station, then highest priority first.
  std::span<const Fifo> fifos() const { return fifos_; }
  std::span<Fifo> fifos_of(std::size_t station) {
    return {fifos_.data() + first_fifo_[station], fifos_.data() + first_fifo_[station + 1]};
  }
  std::size_t index_of(const Fifo& fifo) const { return &fifo - fifos_.data(); }

  // The FIFO's oldest message, which is sent at `now`.
  Message pop(Fifo& fifo, Duration now) {
    Source& front = sources_[fifo.first];
    Message message = front.next;
    if (front.cyclic) {
      message.queued = std::exchange(front.polled, now);
      --polls_left_[fifo.station];
    }
    if (fifo.size == 1) {
      advance(front);
    } else {
      advance_heap(fifo);
    }
    fifo.head = front.next.queued;
    return message;
  }
  // The token has reached the station: starts its poll list again, if that is done.
  void start_polls(std::size_t station, Duration now) {
    if (!polls_left_.empty() && polls_left_[station] == 0) refill(station, now);
  }
  // Drops what the station queued before `now`.
  void discard(std::size_t station, Duration now);
  // Applies the scenario's `load` faults.
  void schedule_surges(const Scenario& scenario);

 private:
  struct Source {
    Message next;
    base::Random random;
    double fixed_ns;   // a gap is this
    double random_ns;  // plus this times a draw
    bool poisson;
    bool cyclic;
    Duration polled{};
  };
  struct Surge {
    Fault fault;
    std::optional<std::uint32_t> station;
  };

  static bool later(const Source& a, const Source& b);
  static Duration first_gap(Source& source);
  void advance(Source& source) const {
    if (source.cyclic) {
      source.next.queued = Duration::max();
      return;
    }
    const double draw = source.poisson ? source.random.exponential() : source.random.uniform();
    double gap = source.fixed_ns + source.random_ns * draw;
    if (!surges_.empty()) gap = surged(gap, source);
    source.next.queued += Duration{static_cast<std::int64_t>(gap)};
  }
  double surged(double gap, const Source& source) const;
  void advance_heap(const Fifo& fifo);
  void order(Fifo& fifo);
  void refill(std::size_t station, Duration now);

  std::vector<Source> sources_;  // those of a FIFO form a heap
  std::vector<Fifo> fifos_;
  std::vector<std::uint32_t> first_fifo_;
  std::vector<Surge> surges_;
  std::vector<std::uint32_t> polls_left_;  // by station; empty without cyclic queues
};

}  // namespace fieldtap::models::inline queueing
