#include "daemon/models/queueing/queues.h"

#include <algorithm>

#include "daemon/models/scenario/fault_kinds.h"

namespace fieldtap::models::inline queueing {

Queues::Queues(const Scenario& scenario, std::uint64_t seed) {
  const std::vector<int> priorities = scenario.priorities();
  std::uint32_t streams = 0;
  for (std::uint32_t s = 0; s < scenario.stations.size(); ++s) {
    first_fifo_.push_back(static_cast<std::uint32_t>(fifos_.size()));
    const std::vector<Queue>& queues = scenario.stations[s].queues;
    for (const int priority : priorities) {
      Fifo fifo{{}, priority, s, static_cast<std::uint32_t>(sources_.size()), 0};
      for (std::uint32_t q = 0; q < queues.size(); ++q) {
        if (queues[q].priority != priority) continue;
        const Arrivals& arrivals = queues[q].arrivals;
        const auto range = static_cast<double>((arrivals.longest - arrivals.shortest).count());
        Source source{.next = {s, q, streams + q, {}, queues[q].service},
                      .random = base::Random(seed, streams + q),
                      .fixed_ns = static_cast<double>(arrivals.shortest.count()),
                      .random_ns = arrivals.rate ? 1e9 / *arrivals.rate : range,
                      .poisson = arrivals.is_poisson(),
                      .cyclic = arrivals.cyclic};
        const bool at_zero = arrivals.is_periodic() && !arrivals.random_offset;
        source.next.queued = arrivals.offset.value_or(at_zero ? Duration{} : first_gap(source));
        if (arrivals.cyclic) {
          source.next.queued = Duration::max();
          polls_left_.resize(scenario.stations.size());
        }
        sources_.push_back(source);
        ++fifo.size;
      }
      if (fifo.size > 0) order(fifos_.emplace_back(fifo));
    }
    streams += static_cast<std::uint32_t>(queues.size());
  }
  first_fifo_.push_back(static_cast<std::uint32_t>(fifos_.size()));
}

bool Queues::later(const Source& a, const Source& b) {
  return a.next.queued != b.next.queued ? a.next.queued > b.next.queued
                                        : a.next.queue > b.next.queue;
}

Duration Queues::first_gap(Source& source) {
  const double ns = source.poisson
                        ? source.random_ns * source.random.exponential()
                        : (source.fixed_ns + source.random_ns / 2) * source.random.uniform();
  return Duration{static_cast<std::int64_t>(ns)};
}

double Queues::surged(double gap, const Source& source) const {
  for (const Surge& surge : surges_) {
    const bool here = !surge.station || *surge.station == source.next.station;
    if (here && surge.fault.active(source.next.queued)) gap /= *surge.fault.factor;
  }
  constexpr double kLongestGap = 1e18;  // surges multiply, and must not overflow the clock
  return std::min(gap, kLongestGap);
}

void Queues::order(Fifo& fifo) {
  const std::span heap(sources_.data() + fifo.first, fifo.size);
  std::ranges::make_heap(heap, [](const Source& a, const Source& b) { return later(a, b); });
  fifo.head = heap.front().next.queued;
}

void Queues::advance_heap(const Fifo& fifo) {
  Source* const heap = sources_.data() + fifo.first;
  Source moved = heap[0];
  advance(moved);
  // One pass down, where pop_heap and push_heap would make two.
  std::size_t at = 0;
  for (std::size_t child = 1; child < fifo.size; child = 2 * at + 1) {
    if (child + 1 < fifo.size && later(heap[child], heap[child + 1])) ++child;
    if (!later(moved, heap[child])) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = moved;
}

void Queues::refill(std::size_t station, Duration now) {
  for (Fifo& fifo : fifos_of(station)) {
    for (Source& source : std::span(sources_.data() + fifo.first, fifo.size)) {
      if (!source.cyclic) continue;
      source.next.queued = now;
      ++polls_left_[station];
    }
    order(fifo);
  }
}

void Queues::discard(std::size_t station, Duration now) {
  for (Fifo& fifo : fifos_of(station)) {
    for (Source& source : std::span(sources_.data() + fifo.first, fifo.size)) {
      source.polled = now;
      if (source.next.queued < now) source.next.queued = now + first_gap(source);
    }
    order(fifo);
  }
}

void Queues::schedule_surges(const Scenario& scenario) {
  for (const Fault& fault : scenario.faults) {
    if (fault.kind != FaultKind::kLoad) continue;
    Surge& surge = surges_.emplace_back(Surge{fault, std::nullopt});
    if (!fault.station) continue;
    const auto found = std::ranges::find(scenario.stations, *fault.station, &Station::address);
    surge.station = static_cast<std::uint32_t>(found - scenario.stations.begin());
  }
}

}  // namespace fieldtap::models::inline queueing
