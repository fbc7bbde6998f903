#include "daemon/models/tuning/goal.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "daemon/models/predict.h"

namespace fieldtap::models::inline tuning {
namespace {

constexpr double kEndless = std::numeric_limits<double>::infinity();
// In a brief run, a mean wait of more rotations than this is taken for starvation.
constexpr double kLongestWaitInRotations = 25;

double mean_delay_us(const QueuePrediction& queue) {
  if (!queue.stable) return kEndless;
  return queue.delay ? queue.delay->mean_us : 0;
}

}  // namespace

std::optional<double> deadline_fitness(const Scenario& scenario, const Prediction& prediction) {
  double stations = 0;
  double sum = 0;
  double squares = 0;
  double weights = 0;
  double weighted = 0;
  for (std::size_t s = 0; s < scenario.stations.size(); ++s) {
    double rate = 0;
    double on_time = 0;
    for (const QueuePrediction& queue : prediction.stations[s].queues) {
      if (!queue.has_deadline) continue;
      rate += queue.offered_per_second;
      on_time += queue.offered_per_second * (1 - queue.miss_probability.value_or(0));
    }
    if (rate == 0) continue;
    const double share = on_time / rate;
    ++stations;
    sum += share;
    squares += share * share;
    weights += scenario.stations[s].weight;
    weighted += scenario.stations[s].weight * share;
  }
  if (stations == 0) return std::nullopt;
  const double mean = sum / stations;
  const double spread = std::sqrt(std::max(0.0, squares / stations - mean * mean));
  return (1 - spread) * (weights > 0 ? weighted / weights : mean);
}

TuningGoal::TuningGoal(const Scenario& scenario, const TuneOptions& options)
    : access_(traits(scenario.protocol).access),
      aim_(access_ == Access::kHoldTime ? Aim::kFitness : Aim::kMissLimit),
      top_priority_(scenario.priorities().front()),
      scale_us_(to_microseconds(scenario.idle_rotation() + scenario.cyclic_time()) /
                (1 - std::min(scenario.load(), 0.99))),
      allow_starvation_(options.allow_starvation),
      max_miss_(options.max_miss.value_or(0.01)),
      max_mean_delay_(options.max_mean_delay) {
  if (!scenario.has_deadlines()) aim_ = Aim::kLeastDelay;
  if (max_mean_delay_) aim_ = Aim::kDelayLimit;
  if (std::isnan(max_miss_) || max_miss_ <= 0 || max_miss_ >= 1) {
    throw UserError("the share of deadlines that may be missed must be above 0 and below 1");
  }
  if (max_mean_delay_ && *max_mean_delay_ <= Duration{}) {
    throw UserError("the limit on the mean delay must be longer than zero");
  }
}

std::string TuningGoal::describe() const {
  const std::string_view best = access_ == Access::kTokenPriority
                                    ? "The largest target rotation"
                                    : "The least wait for low priority";
  std::string text;
  switch (aim_) {
    case Aim::kFitness:
      text = "The most deadlines met, evenly over the masters";
      break;
    case Aim::kMissLimit:
      text = fmt::format("{} at which at most {} of deadlines are missed", best,
                         percent_text(max_miss_));
      break;
    case Aim::kDelayLimit:
      text = fmt::format("{} at which priority {} has a mean delay within {}", best, top_priority_,
                         to_string(*max_mean_delay_));
      break;
    case Aim::kLeastDelay:
      text = fmt::format("With no deadlines given, the least mean delay for priority {}",
                         top_priority_);
      break;
  }
  return text + (allow_starvation_ ? "; lower priorities may starve." : "; no queue may starve.");
}

double TuningGoal::excess(const Prediction& prediction, bool cautious) const {
  if (aim_ == Aim::kDelayLimit) {
    const QueuePrediction& top = *prediction.priority(top_priority_);
    const bool bounded = cautious && top.delay && top.delay->mean_interval_us;
    return (bounded ? top.delay->mean_interval_us->high : mean_delay_us(top)) /
           to_microseconds(*max_mean_delay_);
  }
  double worst = 0;
  for (const QueuePrediction& pooled : prediction.priorities) {
    const bool bounded = cautious && pooled.miss_interval;
    worst =
        std::max(worst, bounded ? pooled.miss_interval->high : pooled.miss_probability.value_or(0));
  }
  // The worst of many noisy queues overstates, so a single queue counts by its interval's low end.
  for (const StationPrediction& station : prediction.stations) {
    for (const QueuePrediction& queue : station.queues) {
      const double miss = queue.miss_probability.value_or(0);
      worst = std::max(worst, queue.miss_interval ? queue.miss_interval->low : miss);
    }
  }
  return worst / max_miss_;
}

// 0 where nothing starves; otherwise it grows with the share of messages left behind.
double TuningGoal::starvation(const Prediction& prediction, bool brief) const {
  const double longest = kLongestWaitInRotations * prediction.rotation->mean_us;
  double sum = 0;
  for (const StationPrediction& station : prediction.stations) {
    for (const QueuePrediction& queue : station.priorities) {
      if (allow_starvation_ && queue.priority != top_priority_ && !queue.has_deadline) continue;
      if (!queue.stable) {
        const double sent = std::min(1.0, *queue.sent_per_second / queue.offered_per_second);
        // Where something must starve, it should not be the highest priority.
        sum += (2 - sent) * (queue.priority == top_priority_ ? 100 : 1);
      } else if (brief && queue.wait && queue.wait->mean_us > longest) {
        sum += 1 - longest / queue.wait->mean_us;
      }
    }
  }
  return sum;
}

// Between 0 and 1. Of TTRs that do equally well, the shorter has the better worst case.
double TuningGoal::restraint(const Scenario& tuned) const {
  if (access_ != Access::kHoldTime) return 0;
  double sum = 0;
  for (const Station& station : tuned.stations) {
    sum += scale_us_ / (scale_us_ + to_microseconds(*tuned.ttr_of(station)));
  }
  return sum / static_cast<double>(tuned.stations.size());
}

double TuningGoal::score(const Scenario& tuned, const Prediction& prediction, bool brief) const {
  if (const double starved = starvation(prediction, brief); starved > 0) {
    return -starved / (1 + starved);
  }
  double delays = 0;
  for (const QueuePrediction& pooled : prediction.priorities) {
    delays += mean_delay_us(pooled) / static_cast<double>(prediction.priorities.size());
  }
  // Between 0 and 1. With a small weight, it keeps a tiny gain from costing low priority dearly.
  const double comfort = scale_us_ / (scale_us_ + delays);
  if (aim_ == Aim::kFitness) {
    return *deadline_fitness(tuned, prediction) + 0.002 * comfort + 0.0005 * restraint(tuned);
  }
  if (aim_ == Aim::kLeastDelay) {
    const double top = mean_delay_us(*prediction.priority(top_priority_));
    return scale_us_ / (scale_us_ + top) + 0.05 * comfort + 0.0005 * restraint(tuned);
  }
  if (const double over = excess(prediction, true); over > 1) return (0.7 + 0.3 * comfort) / over;
  if (access_ != Access::kTokenPriority) return 1 + comfort;
  return 2 - scale_us_ / (scale_us_ + to_microseconds(*tuned.ttr));
}

std::optional<bool> TuningGoal::met(const Prediction& prediction) const {
  const auto unknown = [&](const QueuePrediction& pooled) {
    if (aim_ != Aim::kDelayLimit) return !pooled.miss_probability;
    return pooled.priority == top_priority_ && pooled.stable && !pooled.delay;
  };
  if (aim_ == Aim::kLeastDelay || std::ranges::any_of(prediction.priorities, unknown))
    return std::nullopt;
  return starvation(prediction, false) == 0 && excess(prediction, false) <= 1;
}

}  // namespace fieldtap::models::inline tuning
