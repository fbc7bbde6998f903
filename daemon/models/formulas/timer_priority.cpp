#include <algorithm>
#include <array>
#include <cmath>

#include "daemon/models/formulas/formulas.h"
#include "daemon/models/formulas/rotation_law.h"

namespace fieldtap::models::inline formulas {
namespace {

constexpr int kMaxIterations = 200;

// The first three moments of the time between two chances to send; index 0 is unused.
struct ChanceMoments {
  std::array<double, 4> a{};  // after a chance at which nothing was sent
  std::array<double, 4> b{};  // after a message
};

class TimerModel {
 public:
  TimerModel(double idle, std::vector<QueueClass> classes, StopRequest stop)
      : idle_(idle),
        classes_(std::move(classes)),
        stop_(std::move(stop)),
        chances_(sending_chances(idle_, classes_)),
        rotation_(idle_, classes_, chances_) {
    for (std::size_t i = 0; i < classes_.size(); ++i) {
      backlogged_.push_back(chances_[i] / std::max(1e-12, rotation_.at_most(classes_[i].timer)));
    }
  }

  const RotationLaw& rotation() const { return rotation_; }
  bool converged() const { return converged_; }

  // Empty where the class never gets a chance.
  std::optional<ChanceMoments> moments(std::size_t j) {
    const double timer = classes_[j].timer;
    const RotationLaw silent = conditional(j, 0);
    const RotationLaw sent = conditional(j, classes_[j].service);
    const double in_time = silent.at_most(timer);
    if (in_time < 1e-9) return std::nullopt;

    ChanceMoments m;
    auto& [a, b] = m;
    const auto late = [&](const RotationLaw& law, int k) { return law.moment(k, timer); };
    a[1] = silent.moment(1) / in_time;
    a[2] = (silent.moment(2) + 2 * late(silent, 1) * a[1]) / in_time;
    a[3] = (silent.moment(3) + 3 * late(silent, 2) * a[1] + 3 * late(silent, 1) * a[2]) / in_time;
    b[1] = sent.moment(1) + late(sent, 0) * a[1];
    b[2] = sent.moment(2) + late(sent, 0) * a[2] + 2 * late(sent, 1) * a[1];
    b[3] =
        sent.moment(3) + late(sent, 0) * a[3] + 3 * late(sent, 2) * a[1] + 3 * late(sent, 1) * a[2];
    return m;
  }

 private:
  static std::vector<double> sending_chances(double idle, std::span<const QueueClass> classes) {
    const double mean = mean_rotation(idle, classes);
    std::vector<double> chances;
    for (const QueueClass& queues : classes) chances.push_back(std::min(1.0, queues.rate * mean));
    return chances;
  }

  // The rotation as one queue of class `j` sees it, when that queue takes `own` of it.
  RotationLaw conditional(std::size_t j, double own) {
    std::vector<QueueClass> others = classes_;
    --others[j].count;
    std::vector<double> chances = chances_;
    double damping = 0.7;
    double last_change = 2;
    for (int iteration = 0;; ++iteration) {
      stop_if_asked(stop_);
      RotationLaw law(idle_ + own, others, chances);
      const double mean = law.moment(1);
      double change = 0;
      for (std::size_t i = 0; i < others.size(); ++i) {
        const double wanted = others[i].priority == 0
                                  ? others[i].rate * mean
                                  : backlogged_[i] * law.at_most(others[i].timer);
        const double step = std::min(1.0, wanted) - chances[i];
        change = std::max(change, std::abs(step));
        chances[i] += damping * step;
      }
      if (change < 1e-7 || iteration == kMaxIterations) {
        converged_ = converged_ && change < 1e-3;
        return law;
      }
      // More sending makes the token later, which stops sending: a full step can oscillate.
      if (change > 0.95 * last_change) damping = std::max(0.02, damping * 0.7);
      last_change = change;
    }
  }

  double idle_;
  std::vector<QueueClass> classes_;
  StopRequest stop_;
  std::vector<double> chances_;  // P
  RotationLaw rotation_;
  std::vector<double> backlogged_;  // α
  bool converged_ = true;
};

std::optional<Estimate> wait_from(const ChanceMoments& moments, double rate) {
  const auto& [a, b] = moments;
  const double slack = 1 - rate * b[1];
  if (slack <= 1e-9) return std::nullopt;
  const double residual = a[2] / (2 * a[1]);
  const double queueing = rate * b[2] / (2 * slack);
  const double mean = residual + queueing;
  const double second = a[3] / (3 * a[1]) + rate * b[3] / (3 * slack) + 2 * residual * queueing +
                        2 * queueing * queueing;
  return Estimate{.mean_us = mean * 1e6,
                  .sd_us = std::sqrt(std::max(0.0, second - mean * mean)) * 1e6};
}

}  // namespace

Prediction timer_priority(const Scenario& scenario, const StopRequest& stop) {
  const QueueClasses queues = classify(scenario);
  TimerModel model(to_seconds(scenario.idle_rotation()), queues.classes, stop);
  std::vector<std::optional<ChanceMoments>> moments;
  moments.reserve(queues.classes.size());
  for (std::size_t j = 0; j < queues.classes.size(); ++j) moments.push_back(model.moments(j));

  std::vector<MemberResult> results;
  for (const ClassMember& member : queues.members) {
    const auto& of_class = moments[member.index];
    results.push_back({&member, of_class ? wait_from(*of_class, member.own.rate) : std::nullopt});
  }
  Prediction prediction{.model = Model::kTimerPriority,
                        .notes = queues.departures,
                        .rotation = model.rotation().estimate()};
  add_results(prediction, scenario, results);
  if (!model.converged()) prediction.notes.emplace_back("The model's equations did not settle.");
  if (!prediction.stable()) {
    prediction.notes.emplace_back("The model assumes that every queue is stable.");
  } else if (scenario.load() > 0.605) {
    prediction.notes.emplace_back(
        "The model takes rotations as independent, which fails above a load of 0.6.");
  }
  prediction.within_assumptions = prediction.notes.empty();
  return prediction;
}

}  // namespace fieldtap::models::inline formulas
