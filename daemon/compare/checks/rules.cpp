#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::inline checks {
namespace {

constexpr Count kBacklogsToAgree = 20;
constexpr Count kVisitsOfALockOut = 500;
constexpr double kMessagesOfALockOut = 40;

// Messages a second that the design has, or that the queue sent before its backlog began.
double known_demand(const Evidence& evidence, const QueueSummary& queue) {
  double rate = 0;
  if (const models::Station* planned = find_station(evidence.design, queue.station)) {
    for (const models::Queue& each : planned->queues) {
      if (each.priority == queue.priority) rate += each.arrivals.per_second();
    }
  }
  const Count before =
      queue.queued_messages() - std::min(queue.queued_messages(), queue.backlog_messages);
  const double seconds =
      to_seconds(evidence.measurements.statistics.bus.listened - queue.backlog_age);
  if (static_cast<double>(before) < kMessagesOfALockOut || seconds <= 0) return rate;
  return std::max(rate, static_cast<double>(before) / seconds);
}

// It has had next to no turn, so the wire cannot show whether anything waits.
bool is_locked_out(const Evidence& evidence, const QueueSummary& queue) {
  if (queue.priority == 0 || queue.backlog_visits < kVisitsOfALockOut ||
      queue.state != QueueState::kQueued)
    return false;
  if (20 * queue.backlog_messages > queue.backlog_visits) return false;
  if (evidence.bus().access != Access::kHoldTime) return queue.messages > 0;
  const auto ttr = evidence.stated_ttr(queue.station);
  const measure::SenderStats& sender = sender_stats(evidence.measurements, queue.station);
  if (!ttr || 20 * count_above(sender.reach, *ttr + *ttr / 10) > sender.stop.count()) return false;
  return evidence.measurements.ttr || sender.stop.quantile(0.01) >= *ttr;
}

std::string starvation_remedy(const BusTraits& bus, int priority) {
  if (!bus.has_token()) return "Lengthen the sporadic phase, or send fewer messages.";
  if (priority == 0 && bus.access != Access::kHoldTime)
    return "It needs more than one message a visit; lower its rate or the bus's load.";
  return bus.has_ttr() ? "Raise the TTR, or lower the load."
                       : "Raise that priority's timer, or lower the load.";
}

std::optional<Comparison> starvation_of(const Evidence& evidence, const QueueSummary& queue) {
  const measure::QueueStats& stats =
      sender_stats(evidence.measurements, queue.station).queues[queue.priority];
  const std::string name =
      capitalised(queue_text(evidence.protocol(), queue.station, queue.priority));
  Comparison comparison{.quantity = Quantity::kStarvation,
                        .station = queue.station,
                        .priority = queue.priority,
                        .model = Model::kStableQueue,
                        .predicted = to_microseconds(stats.backlog.max()),
                        .measured = to_microseconds(queue.backlog_age)};
  comparison.interval =
      around(*comparison.measured, to_microseconds(evidence.measurements.stream.resolution));
  const bool locked_out = is_locked_out(evidence, queue);
  const double unsent = known_demand(evidence, queue) * to_seconds(queue.backlog_age) -
                        2 * static_cast<double>(queue.backlog_messages);
  if (queue.state == QueueState::kSaturated || (locked_out && unsent >= kMessagesOfALockOut)) {
    comparison.verdict = Verdict::kDeparts;
    comparison.observation = fmt::format(
        "{} queue is starved: {} for {}, so its messages wait without bound.", name,
        locked_out ? "it has had next to no turn" : "it has used every turn and not been empty",
        to_string(queue.backlog_age));
    if (const auto end = evidence.measurements.end)
      comparison.departed = {1, *end - queue.backlog_age, *end};
    comparison.conclusion = starvation_remedy(evidence.bus(), queue.priority);
  } else if (locked_out) {
    comparison.observation =
        fmt::format("{} queue has had next to no turn for {}.", name, to_string(queue.backlog_age));
    comparison.conclusion = "If it has messages, they starve.";
  } else if (queue.priority > 0 && queue.waits != nullptr &&
             stats.backlog.count() >= kBacklogsToAgree &&
             queue.backlog_age <=
                 2 * stats.backlog.max() + evidence.measurements.statistics.bus.listened / 20) {
    comparison.verdict = Verdict::kAgrees;
    comparison.observation = fmt::format("{} queue keeps up: no backlog lasted longer than {}.",
                                         name, to_string(stats.backlog.max()));
  } else {
    return std::nullopt;
  }
  return comparison;
}

struct Slowdown {
  measure::Moments before;
  measure::Moments after;
  Time from;
  double accepted_us = 0;
  double error_us = 0;

  // Roughly the low end of its interval, less what is accepted.
  double proven_us() const {
    return after.mean_us() - accepted_us - error_us * (4 + 60 / static_cast<double>(after.count()));
  }
};

// The stretch of replies that is most surely slower than all before it: one slot, or all the rest.
std::optional<Slowdown> worst_slowdown(const measure::Timeline& trend,
                                       const measure::Moments* usual, Duration leeway) {
  constexpr Count kRepliesBefore = 20;
  constexpr Count kRepliesAfter = 5;
  // Picking the worst of many stretches flatters it.
  constexpr double kSearchPenalty = 1.3;
  const auto slots = trend.slots();
  std::vector<measure::Moments> rest(slots.size() + 1);
  for (std::size_t i = slots.size(); i-- > 0;) (rest[i] = rest[i + 1]) += slots[i].values;

  std::optional<Slowdown> worst;
  measure::Moments before = usual != nullptr ? *usual : measure::Moments{};
  for (std::size_t i = 0; i < slots.size(); ++i) {
    for (const measure::Moments& after : {rest[i], slots[i].values}) {
      if (before.count() < kRepliesBefore || after.count() < kRepliesAfter) continue;
      const double sd = std::max(*before.sd_us(), *after.sd_us());
      const double share =
          1 / static_cast<double>(before.count()) + 1 / static_cast<double>(after.count());
      const Slowdown candidate{
          before, after, slots[i].start,
          before.mean_us() + std::max(before.mean_us() / 5, to_microseconds(leeway)),
          kSearchPenalty * sd * std::sqrt(share)};
      if (!worst || candidate.proven_us() > worst->proven_us()) worst = candidate;
    }
    if (usual == nullptr) before += slots[i].values;
  }
  return worst;
}

}  // namespace

std::optional<Duration> Evidence::stated_ttr(Address master) const {
  const models::Station* const planned = find_station(design, master);
  if (planned != nullptr && planned->ttr) return planned->ttr;
  return measurements.ttr || design == nullptr ? measurements.ttr : design->ttr;
}

void check_starvation(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (!evidence.exact()) return;
  std::vector<QueueSummary> queues = evidence.queues;
  if (evidence.bus().access == Access::kHoldTime) {
    for (const Address master : evidence.measurements.ring) {
      QueueSummary low = summarise_queue(evidence.measurements, master, 1);
      if (low.messages == 0) queues.push_back(std::move(low));
    }
  }
  for (const QueueSummary& queue : queues) {
    if (auto comparison = starvation_of(evidence, queue))
      comparisons.push_back(std::move(*comparison));
  }
}

void check_responses(const Evidence& evidence, std::vector<Trial>& trials) {
  constexpr double kLeewayBits = 10;
  const StreamInfo& stream = evidence.measurements.stream;
  if (!evidence.exact() || !stream.bit_rate) return;
  const auto& rebuilt = evidence.measurements.stamp_errors;
  for (const auto& [address, stats] : evidence.measurements.statistics.stations) {
    const Duration leeway = stream.bit_rate->time_of(kLeewayBits) +
                            (rebuilt ? rebuilt->reply(address) : 2 * stream.resolution);
    const auto worst = worst_slowdown(stats.response_trend,
                                      evidence.options.usual_responses.find(address), leeway);
    if (!worst) continue;
    const Count replies = std::min(worst->before.count(), worst->after.count());
    trials.push_back(
        {.comparison = {.quantity = Quantity::kResponse,
                        .station = address,
                        .model = Model::kEarlier,
                        .reference = Reference::kPast,
                        .predicted = worst->before.mean_us(),
                        .measured = worst->after.mean_us(),
                        .accepted = Range{0, worst->accepted_us},
                        .departed = {1, worst->from, Time::max()}},
         .error = StandardError{worst->error_us, static_cast<double>(replies - 1)},
         .precision =
             std::max(worst->accepted_us / 2, to_microseconds(evidence.measurements.stamp_error())),
         .subject = fmt::format("station {}'s reply delay from {} on",
                                address_text(stream.protocol, address), to_string(worst->from)),
         .source = "before that it was",
         .if_high = "It has turned slow, which lengthens every rotation. Check its load, its "
                    "firmware and its supply."});
  }
}

}  // namespace fieldtap::compare::inline checks
