#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/compare/checks.h"
#include "daemon/measure/statistics/station_number.h"

namespace fieldtap::compare {
namespace {

constexpr Count kVisitsToAgree = 20;
constexpr Count kVisitsOfALockOut = 500;
constexpr double kMessagesOfALockOut = 40;

Comparison hold_time_of(const Evidence& evidence, Address master, Duration ttr) {
  const measure::Measurements& measurements = evidence.measurements;
  const measure::SenderStats& sender = sender_stats(measurements, master);
  Comparison comparison{.quantity = "hold_time",
                        .station = master,
                        .model = "hold-time",
                        .predicted = to_microseconds(ttr)};
  if (!evidence.exact()) {
    comparison.text = fmt::format("Hold times cannot be measured: {}.", measurements.timing_note);
    return comparison;
  }
  const Duration limit = ttr + hold_tolerance(measurements, master, ttr);
  const Duration reach = sender.reach.max();
  comparison.accepted = Range{0, to_microseconds(limit)};
  if (!sender.reach.empty()) {
    comparison.measured = to_microseconds(reach);
    comparison.interval =
        around(*comparison.measured, to_microseconds(measurements.stream.resolution));
  }
  if (reach > limit) {
    comparison.verdict = Verdict::kDeparts;
    comparison.text = fmt::format(
        "Master {} overstays its hold time: in {} of {} visits it went on sending, up to {} past "
        "its allowance. It acts as if its TTR were {} or more, not {}. Check its bus parameters.",
        master, count_above(sender.reach, limit), sender.stop.count(), to_string(reach - ttr),
        to_string(reach), to_string(ttr));
  } else if (sender.stop.count() < kVisitsToAgree) {
    comparison.text = fmt::format("Master {} has only {} settled visits; listen for longer.",
                                  master, sender.stop.count());
  } else {
    comparison.verdict = Verdict::kAgrees;
    comparison.text = fmt::format("Master {} kept within its hold time in all {} visits.", master,
                                  sender.stop.count());
  }
  return comparison;
}

Comparison ttr_in_use(Address master, Duration ttr, const TtrEstimate& shown) {
  Comparison comparison{.quantity = "ttr",
                        .station = master,
                        .model = "hold-time",
                        .basis = Basis::kInferred,
                        .predicted = to_microseconds(ttr),
                        .measured = to_microseconds(shown.middle()),
                        .interval = Range{to_microseconds(shown.low), to_microseconds(shown.high)},
                        .verdict = Verdict::kDeparts};
  comparison.text = fmt::format(
      "Master {} stops sending as if its TTR were between {} and {}, not {}. Check its bus "
      "parameters.",
      master, to_string(shown.low), to_string(shown.high), to_string(ttr));
  return comparison;
}

// With no TTR to go by, a master that outlasts the others may only be set differently.
void note_odd_master(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  const measure::Measurements& measurements = evidence.measurements;
  std::vector<Duration> highs;
  for (const Address master : measurements.ring) {
    if (const auto shown = estimate_ttr(measurements, master)) highs.push_back(shown->high);
  }
  if (highs.size() < 2) return;
  std::ranges::sort(highs);
  const Duration usual = highs[(highs.size() - 1) / 2];
  for (const Address master : measurements.ring) {
    Comparison comparison = hold_time_of(evidence, master, usual);
    if (!comparison.departs()) continue;
    comparison.verdict = Verdict::kInconclusive;
    comparison.text = fmt::format(
        "Master {} goes on sending {} after its previous visit, where others stop by {}. It has a "
        "longer TTR, or overstays its hold time; give --ttr to tell.",
        master, value_text(*comparison.measured), to_string(usual));
    comparisons.push_back(std::move(comparison));
  }
}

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
  if (evidence.protocol() != Protocol::kProfibus) return queue.messages > 0;
  const auto ttr = evidence.stated_ttr(queue.station);
  const measure::SenderStats& sender = sender_stats(evidence.measurements, queue.station);
  if (!ttr || 20 * count_above(sender.reach, *ttr + *ttr / 10) > sender.stop.count()) return false;
  return evidence.measurements.ttr || sender.stop.quantile(0.01) >= *ttr;
}

std::string starvation_remedy(const Evidence& evidence, int priority) {
  if (evidence.protocol() == Protocol::kMvb)
    return "Lengthen the sporadic phase, or send fewer messages.";
  if (priority == 0 && evidence.protocol() != Protocol::kProfibus)
    return "It needs more than one message a visit; lower its rate or the bus's load.";
  return evidence.protocol() == Protocol::kTokenBus
             ? "Raise that priority's timer, or lower the load."
             : "Raise the TTR, or lower the load.";
}

std::optional<Comparison> starvation_of(const Evidence& evidence, const QueueSummary& queue) {
  const measure::QueueStats& stats =
      sender_stats(evidence.measurements, queue.station).queues[queue.priority];
  const std::string name =
      capitalised(queue_text(evidence.protocol(), queue.station, queue.priority));
  Comparison comparison{.quantity = "starvation",
                        .station = queue.station,
                        .priority = queue.priority,
                        .model = "stable-queue",
                        .predicted = to_microseconds(stats.backlog.max()),
                        .measured = to_microseconds(queue.backlog_age)};
  comparison.interval =
      around(*comparison.measured, to_microseconds(evidence.measurements.stream.resolution));
  const bool locked_out = is_locked_out(evidence, queue);
  const double unsent = known_demand(evidence, queue) * to_seconds(queue.backlog_age) -
                        2 * static_cast<double>(queue.backlog_messages);
  if (queue.state == QueueState::kSaturated || (locked_out && unsent >= kMessagesOfALockOut)) {
    comparison.verdict = Verdict::kDeparts;
    comparison.text = fmt::format(
        "{} queue is starved: {} for {}, so its messages wait without bound. {}", name,
        locked_out ? "it has had next to no turn" : "it has used every turn and not been empty",
        to_string(queue.backlog_age), starvation_remedy(evidence, queue.priority));
  } else if (locked_out) {
    comparison.text =
        fmt::format("{} queue has had next to no turn for {}. If it has messages, they starve.",
                    name, to_string(queue.backlog_age));
  } else if (queue.priority > 0 && queue.waits != nullptr &&
             stats.backlog.count() >= kVisitsToAgree &&
             queue.backlog_age <=
                 2 * stats.backlog.max() + evidence.measurements.statistics.bus.listened / 20) {
    comparison.verdict = Verdict::kAgrees;
    comparison.text = fmt::format("{} queue keeps up: no backlog lasted longer than {}.", name,
                                  to_string(stats.backlog.max()));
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

void check_hold_times(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (evidence.protocol() != Protocol::kProfibus) return;
  if (!evidence.measurements.ttr && evidence.design == nullptr)
    return note_odd_master(evidence, comparisons);
  for (const auto& [master, stats] : evidence.measurements.statistics.stations) {
    const auto ttr = evidence.stated_ttr(master);
    if (stats.tokens == 0 || !ttr) continue;
    comparisons.push_back(hold_time_of(evidence, master, *ttr));
    const auto shown = estimate_ttr(evidence.measurements, master);
    if (shown && shown->rules_out(*ttr)) comparisons.push_back(ttr_in_use(master, *ttr, *shown));
  }
}

void check_starvation(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (!evidence.exact()) return;
  std::vector<QueueSummary> queues = evidence.queues;
  if (evidence.protocol() == Protocol::kProfibus) {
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
  const Duration leeway = stream.bit_rate->time_of(kLeewayBits) + 2 * stream.resolution;
  for (const auto& [address, stats] : evidence.measurements.statistics.stations) {
    const auto worst = worst_slowdown(stats.response_trend,
                                      evidence.options.usual_responses.find(address), leeway);
    if (!worst) continue;
    const Count replies = std::min(worst->before.count(), worst->after.count());
    trials.push_back(
        {.comparison = {.quantity = "response",
                        .station = address,
                        .model = "earlier",
                        .reference = Reference::kPast,
                        .predicted = worst->before.mean_us(),
                        .measured = worst->after.mean_us(),
                        .accepted = Range{0, worst->accepted_us}},
         .error = StandardError{worst->error_us, static_cast<double>(replies - 1)},
         .precision = worst->accepted_us / 2,
         .subject = fmt::format("station {}'s reply delay from {} on",
                                measure::address_text(address), to_string(worst->from)),
         .source = "before that it was",
         .if_high = "It has turned slow, which lengthens every rotation. Check its load, its "
                    "firmware and its supply."});
  }
}

}  // namespace fieldtap::compare
