#include "daemon/models/formulas/rotation_law.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

namespace fieldtap::models::inline formulas {
namespace {

constexpr std::size_t kMaxClasses = 8;
constexpr std::size_t kMaxAtoms = 2048;
// Sums of times that are equal on paper must compare as equal.
constexpr double kTimeSlack = 1e-11;

using Atoms = std::vector<RotationLaw::Atom>;

// Without the terms that are too unlikely to matter.
Atoms binomial_atoms(const QueueClass& queues, double chance) {
  const int n = queues.count;
  if (chance >= 1) return {{n * queues.service, 1}};
  if (chance <= 0) return {{0, 1}};
  Atoms atoms;
  double log_term = n * std::log1p(-chance);
  for (int k = 0; k <= n; ++k) {
    if (log_term > -32) atoms.push_back({k * queues.service, std::exp(log_term)});
    if (k < n) log_term += std::log((n - k) * chance / ((k + 1) * (1 - chance)));
  }
  return atoms;
}

// Each sum is shared between the two nearest grid points, which keeps the mean.
Atoms convolve_on_grid(const Atoms& a, const Atoms& b) {
  const auto [least, most] = std::ranges::minmax(a, {}, &RotationLaw::Atom::time);
  const double origin = least.time + b.front().time;
  const double step = (most.time + b.back().time - origin) / (kMaxAtoms - 2);
  Atoms grid(kMaxAtoms);
  for (std::size_t i = 0; i < grid.size(); ++i)
    grid[i].time = origin + step * static_cast<double>(i);
  for (const auto& y : b) {
    for (const auto& x : a) {
      const double position = (x.time + y.time - origin) / step;
      const auto cell = static_cast<std::size_t>(position);
      const double upper = (position - static_cast<double>(cell)) * x.chance * y.chance;
      grid[cell].chance += x.chance * y.chance - upper;
      grid[cell + 1].chance += upper;
    }
  }
  std::erase_if(grid, [](const auto& atom) { return atom.chance < 1e-16; });
  return grid;
}

Atoms convolve(const Atoms& a, const Atoms& b) {
  if (a.size() * b.size() > kMaxAtoms) return convolve_on_grid(a, b);
  Atoms sums;
  sums.reserve(a.size() * b.size());
  for (const auto& x : a) {
    for (const auto& y : b) sums.push_back({x.time + y.time, x.chance * y.chance});
  }
  return sums;
}

std::vector<ClassMember> members_of(const Scenario& scenario) {
  std::vector<ClassMember> members;
  for (std::size_t s = 0; s < scenario.stations.size(); ++s) {
    const Station& station = scenario.stations[s];
    std::map<int, ClassMember> by_priority;
    for (const Queue& queue : station.queues) {
      ClassMember& member = by_priority[queue.priority];
      const double rate = queue.arrivals.per_second();
      QueueClass& own = member.own;
      own.service += (to_seconds(queue.service) - own.service) * (rate / (own.rate + rate));
      own = {queue.priority, 1, own.rate + rate, own.service,
             to_seconds(scenario.timer_of(station, queue))};
      member.station = s;
      member.queues.push_back(&queue);
    }
    for (auto& [priority, member] : by_priority) members.push_back(std::move(member));
  }
  return members;
}

template <typename Key>
std::vector<QueueClass> group_members(std::vector<ClassMember>& members, Key key) {
  std::map<decltype(key(QueueClass{})), std::size_t> indices;
  std::vector<QueueClass> classes;
  for (ClassMember& member : members) {
    const QueueClass& own = member.own;
    member.index = indices.emplace(key(own), classes.size()).first->second;
    if (member.index == classes.size()) classes.push_back({.priority = own.priority});
    // Running means, which keep the class's load.
    QueueClass& group = classes[member.index];
    group.service +=
        (own.service - group.service) * (own.rate / (group.rate * group.count + own.rate));
    ++group.count;
    group.rate += (own.rate - group.rate) / group.count;
    group.timer += (own.timer - group.timer) / group.count;
  }
  return classes;
}

// A mixture of estimates, weighted by message rates.
class Mixture {
 public:
  void add(const Estimate& part, Duration shift, double weight) {
    const double mean = part.mean_us + to_microseconds(shift);
    weight_ += weight;
    first_ += weight * mean;
    second_ += weight * (mean * mean + std::pow(part.sd_us.value_or(0), 2));
    has_sd_ = part.sd_us.has_value();
    distribution_.merge(part.distribution, shift, weight);
  }

  Estimate estimate() const {
    Estimate mixed{.mean_us = first_ / weight_, .distribution = distribution_};
    const double variance = second_ / weight_ - mixed.mean_us * mixed.mean_us;
    if (has_sd_) mixed.sd_us = std::sqrt(std::max(0.0, variance));
    return mixed;
  }

 private:
  double weight_ = 0;
  double first_ = 0;
  double second_ = 0;
  bool has_sd_ = false;
  Distribution distribution_;
};

QueuePrediction pool_results(std::span<const MemberResult* const> results) {
  QueuePrediction pooled{.priority = results.front()->member->own.priority};
  Mixture wait;
  Mixture delay;
  double with_deadline = 0;
  double missed = 0;
  bool knows_misses = true;
  for (const MemberResult* result : results) {
    pooled.stable = pooled.stable && result->wait;
    for (const Queue* queue : result->member->queues) {
      const double rate = queue->arrivals.per_second();
      const Duration rest = queue->service + queue->processing;
      pooled.offered_per_second += rate;
      if (result->wait) {
        wait.add(*result->wait, {}, rate);
        delay.add(*result->wait, rest, rate);
      }
      if (!queue->deadline) continue;
      with_deadline += rate;
      knows_misses = knows_misses && (!result->wait || result->wait_exceeds);
      const bool in_tail = result->wait && result->wait_exceeds;
      missed += rate * (in_tail ? result->wait_exceeds(to_seconds(*queue->deadline - rest)) : 1);
    }
  }
  if (pooled.stable) {
    pooled.wait = wait.estimate();
    pooled.delay = delay.estimate();
  }
  pooled.has_deadline = with_deadline > 0;
  if (knows_misses) pooled.miss_probability = pooled.has_deadline ? missed / with_deadline : 0;
  return pooled;
}

}  // namespace

QueueClasses classify(const Scenario& scenario) {
  QueueClasses found{.members = members_of(scenario)};
  found.classes = group_members(found.members, [](const QueueClass& own) {
    return std::tuple{own.priority, own.rate, own.service, own.timer};
  });
  if (found.classes.size() > std::max(kMaxClasses, scenario.priorities().size())) {
    found.classes =
        group_members(found.members, [](const QueueClass& own) { return own.priority; });
    found.departures.emplace_back(
        "The model assumes that the queues of a priority are alike; it used their averages.");
  }
  const auto poisson = [](const ClassMember& member) {
    return std::ranges::all_of(member.queues,
                               [](const Queue* queue) { return queue->arrivals.is_poisson(); });
  };
  if (!std::ranges::all_of(found.members, poisson)) {
    found.departures.emplace_back(
        "The model assumes Poisson arrivals; queues with 'every' usually wait less than it says.");
  }
  return found;
}

double mean_rotation(double idle, std::span<const QueueClass> classes) {
  // The busiest queues saturate first.
  std::vector<QueueClass> sorted(classes.begin(), classes.end());
  std::ranges::sort(sorted, std::greater{}, &QueueClass::rate);
  double load = 0;
  for (const QueueClass& queues : sorted) load += queues.count * queues.rate * queues.service;
  for (const QueueClass& queues : sorted) {
    if (load < 1 && queues.rate * idle / (1 - load) <= 1) break;
    load -= queues.count * queues.rate * queues.service;
    idle += queues.count * queues.service;
  }
  return idle / (1 - load);
}

RotationLaw::RotationLaw(double base, std::span<const QueueClass> classes,
                         std::span<const double> chances)
    : atoms_{{base, 1}} {
  for (std::size_t i = 0; i < classes.size(); ++i) {
    atoms_ = convolve(atoms_, binomial_atoms(classes[i], chances[i]));
  }
}

RotationLaw::RotationLaw(const RotationLaw& first, double share, const RotationLaw& second) {
  for (const Atom& atom : first.atoms_) atoms_.push_back({atom.time, atom.chance * share});
  for (const Atom& atom : second.atoms_) atoms_.push_back({atom.time, atom.chance * (1 - share)});
}

double RotationLaw::moment(int power, double limit) const {
  double sum = 0;
  for (const Atom& atom : atoms_) {
    if (atom.time <= limit + kTimeSlack) continue;
    double term = atom.chance;
    for (int i = 0; i < power; ++i) term *= atom.time;
    sum += term;
  }
  return sum;
}

double RotationLaw::at_most(double limit) const {
  double sum = 0;
  for (const Atom& atom : atoms_) sum += atom.time <= limit + kTimeSlack ? atom.chance : 0;
  return std::min(1.0, sum);
}

double RotationLaw::below(double limit) const { return at_most(limit - 2 * kTimeSlack); }

Estimate RotationLaw::estimate() const {
  const double mean = moment(1);
  Estimate estimate{.mean_us = mean * 1e6,
                    .sd_us = std::sqrt(std::max(0.0, moment(2) - mean * mean)) * 1e6};
  for (const Atom& atom : atoms_) {
    if (atom.chance > 0) estimate.distribution.add(from_seconds(atom.time), atom.chance);
  }
  return estimate;
}

void add_results(Prediction& prediction, const Scenario& scenario,
                 std::span<const MemberResult> results) {
  for (const Station& station : scenario.stations) {
    prediction.stations.push_back({.address = station.address, .rotation = prediction.rotation});
  }
  std::map<int, std::vector<const MemberResult*>> by_priority;
  for (const MemberResult& result : results) {
    const std::array alone{&result};
    prediction.stations[result.member->station].priorities.push_back(pool_results(alone));
    by_priority[result.member->own.priority].push_back(&result);
  }
  for (const auto& [priority, members] : by_priority) {
    prediction.priorities.push_back(pool_results(members));
  }
}

}  // namespace fieldtap::models::inline formulas
