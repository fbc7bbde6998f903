#include "daemon/measure/statistics/queue_statistics.h"

#include <algorithm>
#include <iterator>

namespace fieldtap::measure::inline statistics {

void ArrivalBlocks::add(Count messages, Duration length) {
  const Wide ns = static_cast<std::uint64_t>(std::max(length, Duration{}).count());
  ++blocks_;
  messages_ += messages;
  message_squares_ += messages * messages;
  time_ += ns;
  time_squares_ += ns * ns;
  products_ += ns * messages;
}

ArrivalBlocks& ArrivalBlocks::operator+=(const ArrivalBlocks& other) {
  blocks_ += other.blocks_;
  messages_ += other.messages_;
  message_squares_ += other.message_squares_;
  time_ += other.time_;
  time_squares_ += other.time_squares_;
  products_ += other.products_;
  return *this;
}

std::optional<double> ArrivalBlocks::dispersion() const {
  if (blocks_ < 2 || time_ == 0) return std::nullopt;
  const auto messages = static_cast<double>(messages_);
  const auto blocks = static_cast<double>(blocks_);
  const double rate = messages / static_cast<double>(time_);
  const double residuals = static_cast<double>(message_squares_) -
                           2 * rate * static_cast<double>(products_) +
                           rate * rate * static_cast<double>(time_squares_);
  return std::max(0.0, residuals) / messages * blocks / (blocks - 1);
}

FlowStats& FlowStats::operator+=(const FlowStats& other) {
  service += other.service;
  interval += other.interval;
  polls += other.polls;
  on_clock += other.on_clock;
  arrivals += other.arrivals;
  return *this;
}

QueueStats& QueueStats::operator+=(const QueueStats& other) {
  expected_wait += other.expected_wait;
  drawn_wait += other.drawn_wait;
  least_wait += other.least_wait;
  most_wait += other.most_wait;
  unsolved += other.unsolved;
  backlog += other.backlog;
  return *this;
}

MessageLog& MessageLog::operator+=(const MessageLog& other) {
  std::vector<Entry> both;
  std::ranges::merge(entries(), other.entries(), std::back_inserter(both), {}, &Entry::start,
                     &Entry::start);
  entries_.assign(both.end() - static_cast<std::ptrdiff_t>(std::min(both.size(), kKept)),
                  both.end());
  return *this;
}

bool MessageLog::operator==(const MessageLog& other) const {
  return std::ranges::equal(entries(), other.entries());
}

SenderStats& SenderStats::operator+=(const SenderStats& other) {
  for (std::size_t i = 0; i < queues.size(); ++i) queues[i] += other.queues[i];
  for (const auto& [key, flow] : other.flows) flows[key] += flow;
  reach += other.reach;
  reach_trend += other.reach_trend;
  queued_reach += other.queued_reach;
  stop += other.stop;
  cut += other.cut;
  log += other.log;
  return *this;
}

}  // namespace fieldtap::measure::inline statistics
