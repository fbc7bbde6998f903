#include "daemon/models/scenario/scenario.h"

#include <algorithm>
#include <set>

namespace fieldtap::models::inline scenario {

Duration Scenario::timer_of(const Station& station, const Queue& queue) const {
  if (queue.priority == 0) return Duration::max();
  return queue.timer.value_or(ttr_of(station).value_or(Duration::max()));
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

std::vector<int> Scenario::priorities() const {
  std::set<int> used;
  for (const Station& station : stations) {
    for (const Queue& queue : station.queues) used.insert(queue.priority);
  }
  return {used.begin(), used.end()};
}

bool Scenario::has_deadlines() const {
  return std::ranges::any_of(stations, [](const Station& station) {
    return std::ranges::any_of(station.queues,
                               [](const Queue& queue) { return queue.deadline.has_value(); });
  });
}

void scale_load(Scenario& scenario, double factor) {
  // Far beyond what `validate` accepts, and well within a Duration.
  constexpr double kLongestSeconds = 1e9;
  for (Station& station : scenario.stations) {
    for (Queue& queue : station.queues) {
      Arrivals& arrivals = queue.arrivals;
      if (arrivals.rate) *arrivals.rate *= factor;
      for (Duration* gap : {&arrivals.shortest, &arrivals.longest}) {
        *gap = from_seconds(std::min(to_seconds(*gap) / factor, kLongestSeconds));
      }
    }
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
