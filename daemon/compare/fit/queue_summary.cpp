#include "daemon/compare/fit/queue_summary.h"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "daemon/compare/fit/ttr_estimate.h"

namespace fieldtap::compare::inline fit {
namespace {

// A backlog is for good once it dwarfs every one that ended, and fills much of the capture.
constexpr int kTimesLongestBacklog = 5;
constexpr int kBacklogsInCapture = 4;
constexpr Count kMessagesOfSaturation = 100;
// A queue that hardly ever gets a turn proves it with fewer.
constexpr Count kMessagesOfATrickle = 20;
constexpr Count kVisitsOfATrickle = 500;
constexpr Count kMessagesOfAWait = 5;

void add_flows(QueueSummary& queue, const measure::SenderStats& sender, bool all_cyclic) {
  std::map<ArrivalPattern, Count> patterns;
  queue.messages = queue.cyclic_messages = 0;
  queue.service = queue.update_interval = {};
  for (const auto& [key, flow] : sender.flows) {
    if (key.priority != queue.priority) continue;
    queue.messages += flow.messages();
    queue.service += flow.service;
    if (key.set_up) {
      queue.cyclic_messages += flow.messages();
    } else if (is_cyclic(flow) || (all_cyclic && key.process_data)) {
      queue.cyclic_messages += flow.messages();
      if (key.responder) queue.update_interval += flow.interval;  // a broadcast updates no slave
    } else {
      patterns[pattern_of(flow)] += flow.messages();
    }
  }
  const auto commonest =
      std::ranges::max_element(patterns, {}, [](const auto& entry) { return entry.second; });
  queue.arrivals = commonest == patterns.end() ? ArrivalPattern::kUnknown : commonest->first;
}

void add_backlog(QueueSummary& queue, const measure::Measurements& measurements) {
  // They are in the order of station and priority.
  const auto key = [](const measure::Backlog& each) {
    return std::pair{each.station, each.priority};
  };
  const std::pair wanted{queue.station, queue.priority};
  const auto found = std::ranges::lower_bound(measurements.backlogs, wanted, {}, key);
  if (found == measurements.backlogs.end() || key(*found) != wanted || !measurements.end) return;
  if (measurements.silent) return;
  queue.backlog_age = std::max(*measurements.end - found->since, Duration{});
  queue.backlog_visits = found->visits;
  queue.backlog_messages = found->messages;
}

bool has_lasting_backlog(const QueueSummary& queue, const measure::Measurements& measurements) {
  const measure::QueueStats& stats =
      sender_stats(measurements, queue.station).queues[queue.priority];
  const bool many =
      queue.backlog_messages >= kMessagesOfSaturation ||
      (queue.backlog_messages >= kMessagesOfATrickle && queue.backlog_visits >= kVisitsOfATrickle);
  return many && queue.backlog_age / kTimesLongestBacklog >= stats.backlog.max() &&
         queue.backlog_age >= measurements.statistics.bus.listened / kBacklogsInCapture;
}

// Without a TTR, a queue may never be seen empty only because nothing proves hold time.
bool shortage_is_proven(const QueueSummary& queue, const measure::Measurements& measurements) {
  if (traits(measurements.stream.protocol).access != Access::kHoldTime || measurements.ttr)
    return true;
  const measure::Distribution& rotation = station_stats(measurements, queue.station).rotation;
  const Duration reach = sender_stats(measurements, queue.station).reach.max();
  return queue.backlog_messages >= queue.backlog_visits ||
         20 * count_above(rotation, reach + reach / 50) >= rotation.count();
}

// The queues were judged empty or not by the given TTR, so a wrong one spoils the waits.
bool doubt_the_ttr(QueueSummary& queue, const measure::Measurements& measurements) {
  if (!measurements.ttr) return false;
  const Duration ttr = *measurements.ttr;
  const measure::SenderStats& sender = sender_stats(measurements, queue.station);
  const Duration limit = ttr + hold_tolerance(measurements, queue.station, ttr);
  const auto shown = estimate_ttr(measurements, queue.station);
  if (shown && shown->rules_out(ttr)) {
    const Count with_time_left = sender.stop.count() - count_above(sender.stop, shown->low);
    if (queue.priority > 0 && 50 * with_time_left < queue.messages) {
      queue.state = QueueState::kSaturated;
      queue.backlog_age = measurements.statistics.bus.listened;
    }
  } else if (20 * count_above(sender.reach, limit) <= sender.stop.count()) {
    return false;
  }
  queue.note = "the master does not keep to the given TTR";
  return true;
}

void judge_waits(QueueSummary& queue, const measure::Measurements& measurements) {
  const measure::QueueStats& stats =
      sender_stats(measurements, queue.station).queues[queue.priority];
  const Count solved = stats.drawn_wait.count();
  if (!times_intervals(measurements.stream.timing)) {
    queue.note = measurements.timing_note;
  } else if (doubt_the_ttr(queue, measurements)) {
    return;
  } else if (has_lasting_backlog(queue, measurements) && shortage_is_proven(queue, measurements)) {
    queue.state = QueueState::kSaturated;
    queue.note = fmt::format("it has not been seen empty for {}", to_string(queue.backlog_age));
  } else if (queue.backlog_messages >= 2 * kMessagesOfAWait &&
             10 * queue.backlog_messages > solved) {
    // Those are the ones that waited longest, so a mean without them would flatter the queue.
    queue.note = fmt::format("{} of its messages are in a backlog that has not ended",
                             queue.backlog_messages);
  } else if (20 * stats.unsolved > solved) {
    queue.note = "its backlogs were too long to work out";
  } else if (solved < kMessagesOfAWait || 2 * solved < queue.queued_messages()) {
    queue.note = queue.queued_messages() < 2 * kMessagesOfAWait ? "it sent too few messages"
                                                                : "it was too seldom seen empty";
  } else if (measurements.stamp_errors &&
             measurements.stamp_errors->swamps_range(stats.drawn_wait.max())) {
    queue.note = "its waits are too short to tell, as " + measurements.timing_note;
  } else {
    queue.waits = &stats;
  }
}

}  // namespace

QueueSummary summarise_queue(const measure::Measurements& measurements, Address station,
                             int priority) {
  QueueSummary queue{.station = station, .priority = priority};
  if (priority < 0 || priority >= measure::kPriorities) return queue;
  const measure::SenderStats& sender = sender_stats(measurements, station);
  add_backlog(queue, measurements);
  // A poll list that is longer than the hold time never ends, and never keeps in step.
  const bool endless_list = traits(measurements.stream.protocol).polls_with_token &&
                            priority == 0 && has_lasting_backlog(queue, measurements);
  add_flows(queue, sender, endless_list);
  const bool hardly_queued = queue.queued_messages() < kMessagesOfATrickle &&
                             queue.queued_messages() < queue.cyclic_messages;
  if (queue.cyclic_messages > 0 && (queue.queued_messages() == 0 || hardly_queued)) {
    queue.state = QueueState::kCyclic;
    queue.note = "it is polled cyclically, so its delay is its update interval";
  } else {
    judge_waits(queue, measurements);
  }
  return queue;
}

std::vector<QueueSummary> summarise_queues(const measure::Measurements& measurements) {
  std::vector<QueueSummary> queues;
  for (const auto& [address, sender] : measurements.statistics.senders) {
    int last = -1;
    for (const auto& [key, flow] : sender.flows) {
      if (key.priority != last)
        queues.push_back(summarise_queue(measurements, address, key.priority));
      last = key.priority;
    }
  }
  return queues;
}

}  // namespace fieldtap::compare::inline fit
