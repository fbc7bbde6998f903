#include <algorithm>
#include <cmath>
#include <map>
#include <memory>

#include "daemon/models/formulas/formulas.h"
#include "daemon/models/formulas/rotation_law.h"

namespace fieldtap::models::inline formulas {
namespace {

RotationLaw rotation_with(double idle, std::span<const QueueClass> classes) {
  const double mean = mean_rotation(idle, classes);
  std::vector<double> chances;
  for (const QueueClass& queues : classes) chances.push_back(std::min(1.0, queues.rate * mean));
  return {idle, classes, chances};
}

RotationLaw scheduled_rotation(const Scenario& scenario, std::vector<QueueClass> classes) {
  const double idle = to_seconds(scenario.idle_rotation());
  const double target = to_seconds(*scenario.ttr);
  RotationLaw with_low = rotation_with(idle, classes);
  std::erase_if(classes, [](const QueueClass& queues) { return queues.priority > 0; });
  const RotationLaw high_only = rotation_with(idle, classes);
  const double opens = high_only.below(target);
  const double closes = 1 - with_low.below(target);
  return {with_low, opens > 0 ? opens / (opens + closes) : 0, high_only};
}

// The chance that a geometric sum of residual rotations exceeds a time. It solves
// G(x) = Pr(residual > x) + ρ E[G(x - residual); residual <= x] on a grid.
class WaitTail {
 public:
  WaitTail(const RotationLaw& rotation, double rho) {
    constexpr std::size_t kMaxPoints = 4096;
    const double mean = rotation.moment(1);
    const double longest = std::ranges::max(rotation.atoms(), {}, &RotationLaw::Atom::time).time;
    step_ = std::max(mean / 96, longest / 512);
    // The residual's chance of falling into each cell.
    std::vector<double> cells(static_cast<std::size_t>(longest / step_) + 2);
    std::vector<double> reaching(cells.size());
    for (const auto& [time, chance] : rotation.atoms()) {
      const auto last = static_cast<std::size_t>(time / step_);
      cells[last] += chance * (time - static_cast<double>(last) * step_) / mean;
      reaching[last] += chance;
    }
    std::vector<double> beyond(cells.size() + 1);
    double longer = 0;
    for (std::size_t k = cells.size(); k-- > 0; longer += reaching[k]) {
      cells[k] += longer * step_ / mean;
      beyond[k] = beyond[k + 1] + cells[k];
    }
    tail_.push_back(1);
    for (std::size_t n = 1; n < kMaxPoints && tail_.back() > 1e-13; ++n) {
      double sum = cells[0] * tail_[n - 1];
      for (std::size_t k = 1; k < std::min(n, cells.size()); ++k) {
        sum += cells[k] * (tail_[n - k] + tail_[n - k - 1]);
      }
      const double own = n < beyond.size() ? beyond[n] : 0;
      tail_.push_back((own + rho * sum / 2) / (1 - rho * cells[0] / 2));
    }
  }

  // Linear between the points; exponential past the last.
  double operator()(double time) const {
    if (time <= 0) return 1;
    const double position = time / step_;
    const auto last = static_cast<double>(tail_.size() - 1);
    if (position >= last) {
      return tail_.back() * std::pow(tail_.back() / tail_[tail_.size() - 2], position - last);
    }
    const auto cell = static_cast<std::size_t>(position);
    return std::lerp(tail_[cell], tail_[cell + 1], position - static_cast<double>(cell));
  }

  Distribution distribution() const {
    constexpr Duration kLongest = std::chrono::days{365};
    Distribution found;
    double left = 1;
    for (std::uint32_t bin = base::bin_of(from_seconds(step_ / 8));
         left > 1e-9 && base::bin_start(bin) < kLongest; ++bin) {
      const double after = (*this)(to_seconds(base::bin_start(bin + 1)));
      found.add(base::bin_start(bin), std::max(0.0, left - after));
      left = after;
    }
    return found;
  }

 private:
  double step_;
  std::vector<double> tail_;
};

MemberResult corrected_wait(const RotationLaw& rotation, double rate) {
  const double mean = rotation.moment(1);
  const double rho = rate * mean;
  if (rho >= 1 - 1e-9) return {};
  const double residual = rotation.moment(2) / (2 * mean);
  const double residual_variance = rotation.moment(3) / (3 * mean) - residual * residual;
  const double terms = 1 / (1 - rho);
  const double variance = terms * residual_variance + rho * std::pow(terms * residual, 2);
  const auto tail = std::make_shared<const WaitTail>(rotation, rho);
  return {.wait = Estimate{.mean_us = terms * residual * 1e6,
                           .sd_us = std::sqrt(variance) * 1e6,
                           .distribution = tail->distribution()},
          .wait_exceeds = [tail](double time) { return (*tail)(time); }};
}

// Sums p(i) × (a residual + i - 1 rotations) over the queue lengths i >= 1 of an M/G/1 queue.
MemberResult printed_wait(const RotationLaw& rotation, double rate) {
  const double mean = rotation.moment(1);
  const double rho = rate * mean;
  if (rho >= 1 - 1e-9) return {};
  const double behind_the_first = rate * rate * rotation.moment(2) / (2 * (1 - rho));
  const double wait = rho * rotation.moment(2) / (2 * mean) + behind_the_first * mean;
  return {.wait = Estimate{.mean_us = wait * 1e6}};
}

Prediction predict_urgent(const Scenario& scenario,
                          MemberResult (*wait_of)(const RotationLaw&, double)) {
  const QueueClasses queues = classify(scenario);
  const RotationLaw rotation = scheduled_rotation(scenario, queues.classes);
  std::map<double, MemberResult> by_rate;
  std::vector<MemberResult> results;
  for (const ClassMember& member : queues.members) {
    if (member.own.priority != 0) continue;
    const double rate = member.own.rate;
    if (!by_rate.contains(rate)) by_rate[rate] = wait_of(rotation, rate);
    results.push_back(by_rate[rate]);
    results.back().member = &member;
  }
  Prediction prediction{.notes = queues.departures, .rotation = rotation.estimate()};
  add_results(prediction, scenario, results);
  const std::vector<int> priorities = scenario.priorities();
  if (!priorities.empty() && priorities.back() > 1) {
    prediction.notes.emplace_back("The model has two priorities; it took priority 2 as 1.");
  }
  if (rotation.below(to_seconds(*scenario.ttr)) < 0.9 && priorities != std::vector{0}) {
    prediction.notes.emplace_back(
        "The model ignores the backlog that low priority builds while it is shut out, and here "
        "that is over a tenth of the rotations.");
  }
  prediction.within_assumptions = prediction.notes.empty();
  return prediction;
}

}  // namespace

Prediction token_priority(const Scenario& scenario) {
  Prediction prediction = predict_urgent(scenario, corrected_wait);
  prediction.model = Model::kTokenPriority;
  return prediction;
}

Prediction token_priority_as_printed(const Scenario& scenario) {
  Prediction prediction = predict_urgent(scenario, printed_wait);
  prediction.model = Model::kTokenPriorityAsPrinted;
  prediction.within_assumptions = false;
  prediction.notes.emplace_back(
      "This is equation 25 as the paper prints it. Its weights do not sum to one, so its delay is "
      "far too low. Do not design with it.");
  return prediction;
}

}  // namespace fieldtap::models::inline formulas
