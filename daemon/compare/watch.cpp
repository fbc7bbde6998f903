#include "daemon/compare/watch.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/compare/fit/queue_summary.h"
#include "daemon/models/simulation/simulation.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::compare {
namespace {

// An alarm clears at this score: after three windows that agree, or twelve that prove nothing.
constexpr int kScoreToClear = 12;
constexpr int kScoreOfAgreeing = 4;
constexpr Count kRepliesOfAHabit = 100;
constexpr double kLeastHeadroom = 1.1;
constexpr Count kMessagesOfAWarning = 50;

std::string key_text(Protocol protocol, Quantity quantity, std::optional<Address> station,
                     std::optional<Address> port) {
  const std::string what = title(quantity);
  if (port) return fmt::format("{} of port {}", what, fieldtap::mvb::port_name(number(*port)));
  return station ? fmt::format("{} at station {}", what, address_text(protocol, *station)) : what;
}

// Which queues a little more load would starve.
std::optional<models::Prediction> with_more_load(const Assessment& assessment,
                                                 std::uint64_t steps) {
  if (!assessment.prediction || assessment.fit.ttr_assumed || assessment.fit.scenario->load() == 0)
    return std::nullopt;
  models::Scenario busier = *assessment.fit.scenario;
  models::scale_load(busier, kLeastHeadroom);
  return models::run_simulation(busier, {.max_steps = steps, .precision = 0});
}

bool starves_in(const std::optional<models::Prediction>& prediction, const QueueSummary& queue) {
  if (!prediction || queue.queued_messages() < 4 * kMessagesOfAWarning) return false;
  const auto station =
      std::ranges::find(prediction->stations, queue.station, &models::StationPrediction::address);
  return station != prediction->stations.end() &&
         std::ranges::any_of(station->priorities, [&](const auto& each) {
           return each.priority == queue.priority && !each.stable;
         });
}

bool backlog_grows(const QueueSummary& queue, const measure::Measurements& recent) {
  const measure::Moments& ended =
      sender_stats(recent, queue.station).queues[queue.priority].backlog;
  return queue.backlog_messages >= kMessagesOfAWarning && ended.count() >= kMessagesOfAWarning &&
         queue.backlog_age / 3 > ended.max();
}

}  // namespace

AssessOptions for_short_span(AssessOptions options, const measure::Measurements& span) {
  constexpr std::uint64_t kLeastSteps = 10'000;
  constexpr std::uint64_t kStepsPerFrame = 50;
  options.false_alarms = kLiveFalseAlarms;
  options.advise = false;
  options.steps =
      std::min(options.steps, kLeastSteps + kStepsPerFrame * span.statistics.bus.frames);
  return options;
}

DepartureWatch::DepartureWatch(AssessOptions options) : options_(std::move(options)) {}

std::vector<measure::Event> DepartureWatch::add_window(const measure::Measurements& window) {
  std::vector<measure::Event> events;
  if (!window.end || window.statistics.bus.frames == 0) return events;
  if (windows_.size() == kWindows) windows_.pop_front();
  measure::Measurements recent = window;
  for (const measure::Statistics& earlier : windows_) recent.statistics += earlier;
  windows_.push_back(window.statistics);

  const Assessment assessment = assess(recent, for_short_span(options_, recent));
  follow_departures(window.stream.protocol, assessment, *window.end, events);
  follow_backlogs(recent, assessment, *window.end, events);
  learn_responses(window.statistics);
  return events;
}

std::vector<Comparison> DepartureWatch::departures() const {
  std::vector<Comparison> all;
  all.reserve(departed_.size());
  for (const auto& [key, comparison] : departed_)
    all.emplace_back(comparison).cleared = !departures_.contains(key);
  return all;
}

// A slave that stays slow must not become its own yardstick.
void DepartureWatch::learn_responses(const measure::Statistics& window) {
  for (const auto& [address, stats] : window.stations) {
    if (stats.response.empty() || options_.usual_responses.find(address) != nullptr) continue;
    if (departures_.contains({Quantity::kResponse, address, std::nullopt, std::nullopt})) {
      // It turned slow before its habit was known. What it did at first must serve.
      if (!first_responses_[address].empty())
        options_.usual_responses[address] = first_responses_[address];
      continue;
    }
    const measure::Moments& first = first_responses_[address] += stats.response;
    if (first.count() >= kRepliesOfAHabit) options_.usual_responses[address] = first;
  }
}

void DepartureWatch::follow_departures(Protocol protocol, const Assessment& assessment, Time now,
                                       std::vector<measure::Event>& events) {
  for (auto& [key, score] : departures_) ++score;
  for (const Comparison& each : assessment.comparisons) {
    if (is_approximation(each.model)) continue;
    const Key key{each.quantity, each.station, each.priority, each.port};
    const auto raised = departures_.find(key);
    if (each.departs() && (!each.consequence || raised != departures_.end())) {
      measure::Occurrences spells = departed_[key].departed;
      spells += {raised == departures_.end() ? 1U : 0U, each.departed.first, each.departed.last};
      departed_[key] = each;
      departed_[key].departed = spells;
    }
    if (raised != departures_.end()) {
      if (each.verdict == Verdict::kAgrees) raised->second += kScoreOfAgreeing - 1;
      if (each.departs()) raised->second = 0;
    } else if (each.departs() && !each.consequence) {
      departures_[key] = 0;
      events.push_back(
          {.kind = kDeparture, .time = now, .station = each.station, .text = each.text()});
    }
  }
  std::erase_if(departures_, [&](const auto& alarm) {
    if (alarm.second < kScoreToClear) return false;
    const auto& [quantity, station, priority, port] = alarm.first;
    events.push_back({.kind = kDepartureCleared,
                      .time = now,
                      .station = station,
                      .text = fmt::format("The departure in {} is no longer seen.",
                                          key_text(protocol, quantity, station, port))});
    return true;
  });
}

void DepartureWatch::follow_backlogs(const measure::Measurements& recent,
                                     const Assessment& assessment, Time now,
                                     std::vector<measure::Event>& events) {
  if (!times_intervals(recent.stream.timing)) return;
  const Protocol protocol = recent.stream.protocol;
  const std::vector<QueueSummary> queues = summarise_queues(recent);
  const bool saturated =
      std::ranges::count(queues, QueueState::kSaturated, &QueueSummary::state) > 0;
  // The fit's rates are guesses once a queue is saturated.
  const auto busier =
      saturated ? std::nullopt : with_more_load(assessment, for_short_span(options_, recent).steps);
  for (auto& [key, score] : warnings_) score += kScoreOfAgreeing;
  for (const QueueSummary& queue : queues) {
    const Key key{Quantity::kStarvation, queue.station, queue.priority, std::nullopt};
    const bool starved = queue.state == QueueState::kSaturated || departures_.contains(key);
    const bool grows = queue.state == QueueState::kQueued && backlog_grows(queue, recent);
    if (!starved && !grows && !starves_in(busier, queue)) continue;
    if (starved && !warnings_.contains(key)) continue;
    if (!warnings_.insert_or_assign(key, 0).second) continue;
    const std::string why =
        grows ? fmt::format("it has not been empty for {}", to_string(queue.backlog_age))
              : "with a tenth more load it could not keep up";
    events.push_back(
        {.kind = kStarvationWarning,
         .time = now,
         .station = queue.station,
         .text = fmt::format(
             "{} queue is heading for starvation: {}. Lower the load, or give it more time.",
             capitalised(queue_text(protocol, queue.station, queue.priority)), why)});
  }
  std::erase_if(warnings_, [&](const auto& alarm) {
    if (alarm.second < kScoreToClear) return false;
    const auto& [quantity, station, priority, port] = alarm.first;
    events.push_back(
        {.kind = kStarvationWarningCleared,
         .time = now,
         .station = station,
         .text = capitalised(queue_text(protocol, station, *priority)) + " queue keeps up again."});
    return true;
  });
}

}  // namespace fieldtap::compare
