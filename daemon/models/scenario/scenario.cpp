#include "daemon/models/scenario/scenario.h"

#include <algorithm>
#include <set>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::inline scenario {

Duration Scenario::timer_of(const Station& station, const Queue& queue) const {
  if (queue.priority == 0) return Duration::max();
  return queue.timer.value_or(ttr_of(station).value_or(Duration::max()));
}

Duration Scenario::token_pass_of(const Station& station) const {
  const Duration given = station.token_pass.value_or(token_pass);
  if (given != Duration{} || !station.master) return given;
  const auto above = std::ranges::upper_bound(stations, station.address, {}, &Station::address);
  const Station& next = above == stations.end() ? stations.front() : *above;
  return fieldtap::profibus::wire_time(3, bit_rate) +
         BusParameters(next.master.value_or(Master{}), bit_rate).idle_time_1;
}

Duration Scenario::idle_rotation() const {
  Duration sum{};
  for (const Station& station : stations) sum += token_pass_of(station);
  return sum;
}

Duration Scenario::cyclic_time() const {
  Duration sum{};
  for (const Station& station : stations) {
    for (const Queue& queue : station.queues) {
      if (queue.arrivals.cyclic) sum += queue.service;
    }
    if (!station.master) continue;
    for (const Slave& slave : station.master->slaves) {
      sum += mean_of(poll_time(*station.master, slave, bit_rate));
    }
  }
  return sum;
}

double Scenario::load() const {
  double sum = 0;
  for (const Station& station : stations) {
    for (const Queue& queue : station.queues) {
      sum += queue.arrivals.per_second() * to_seconds(queue.service);
    }
  }
  return sum;
}

std::size_t Scenario::queue_count() const {
  std::size_t count = 0;
  for (const Station& station : stations) count += station.queues.size();
  return count;
}

std::size_t Scenario::slave_count() const {
  std::size_t count = 0;
  for (const Station& station : stations)
    count += station.master ? station.master->slaves.size() : 0;
  return count;
}

std::vector<int> Scenario::priorities() const {
  std::set<int> used;
  for (const Station& station : stations) {
    for (const Queue& queue : station.queues) used.insert(queue.priority);
  }
  return {used.begin(), used.end()};
}

bool Scenario::has_deadlines() const {
  return std::ranges::any_of(stations, [](const Station& station) {
    const auto has_one = [](const auto& each) { return each.deadline.has_value(); };
    return std::ranges::any_of(station.queues, has_one) ||
           (station.master && std::ranges::any_of(station.master->slaves, has_one));
  });
}

void scale_load(Scenario& scenario, double factor) {
  // Far beyond what `validate` accepts, and well within a Duration.
  constexpr double kLongestSeconds = 1e9;
  const auto scale = [&](Arrivals& arrivals) {
    if (arrivals.rate) *arrivals.rate *= factor;
    for (Duration* gap : {&arrivals.shortest, &arrivals.longest}) {
      *gap = from_seconds(std::min(to_seconds(*gap) / factor, kLongestSeconds));
    }
  };
  for (Station& station : scenario.stations) {
    for (Queue& queue : station.queues) scale(queue.arrivals);
    if (!station.master) continue;
    for (Job& job : station.master->jobs) scale(job.arrivals);
  }
}

void set_common_ttr(Scenario& scenario, Duration ttr) {
  scenario.ttr = ttr;
  for (Station& station : scenario.stations) station.ttr.reset();
}

void set_timer(Scenario& scenario, int priority, Duration timer) {
  for (Station& station : scenario.stations) {
    for (Queue& queue : station.queues) {
      if (queue.priority == priority) queue.timer = timer;
    }
  }
}

}  // namespace fieldtap::models::inline scenario
