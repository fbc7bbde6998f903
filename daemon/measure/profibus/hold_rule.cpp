#include "daemon/measure/profibus/hold_rule.h"

#include <utility>

namespace fieldtap::measure::profibus {
namespace {

constexpr Count kReachesRemembered = 2048;

}  // namespace

void HoldRule::token_taken(QueueInference::Sender& sender, Time start) {
  holder_ = &sender;
  master_ = &masters_[sender.address];
  token_start_ = start;
  previous_began_ = std::exchange(master_->began, start);
  lead_.reset();
  reach_.reset();
  upkeep_from_.reset();
  polled_.reset();
  left_at_ = std::exchange(master_->ended_with, std::nullopt);
  sent_ = used_free_cycle_ = false;
}

// A master decides a little before each frame, and so before its first. Counting from the first
// frame makes the two delays cancel.
void HoldRule::begin(Time time) {
  if (lead_) return;
  lead_ = time - token_start_;
  master_->began = time;
}

void HoldRule::follow_list(Address slave) {
  const auto next_to = [&](Address each) -> auto& { return master_->next[number(each) % 128]; };
  master_->lowest = std::min(master_->lowest, slave);
  if (const auto before = std::exchange(polled_, slave)) [[likely]] {
    next_to(*before) = static_cast<std::uint8_t>(number(slave));
    master_->chains = true;
    return;
  }
  const auto left_at = std::exchange(left_at_, std::nullopt);
  if (!left_at || left_at == slave || slave == master_->lowest) return;
  // A master that is always late polls one slave a visit. Lists go by rising address.
  if (master_->chains ? next_to(*left_at) != number(slave) : slave < *left_at) return;
  queues_.stats(*holder_).cut.add(master_->stop);
}

void HoldRule::exchange_done(QueueInference::Sender& sender, const Exchange& exchange,
                             Clarity clarity) {
  const bool upkeep = exchange.kind == Exchange::Kind::kMaintenance;
  const bool queued = !upkeep && queues_.sent(sender, exchange, exchange.start, !ttr_);
  if (master_ == nullptr || &sender != holder_) return;
  begin(exchange.start);
  if (upkeep) {
    if (!upkeep_from_) upkeep_from_ = exchange.start;
    return;
  }
  upkeep_from_.reset();
  sent_ = true;
  // DP masters send Global_Control when it is due, whatever its priority and their hold time.
  if (exchange.kind == Exchange::Kind::kCyclic && !exchange.responder) return;
  if (exchange.kind == Exchange::Kind::kCyclic && !queued) {
    follow_list(*exchange.responder);
  } else {
    polled_.reset();
  }
  if (exchange.priority > 0) queues_.empty(*holder_, 0, exchange.start, *lead_);
  const bool is_free = !std::exchange(used_free_cycle_, true) && exchange.priority == 0;
  if (is_free || !clarity.rotation) return;
  reach_ = exchange.start - previous_began_;
  if (queued) queues_.stats(*holder_).queued_reach.add(*reach_);
}

bool HoldRule::has_hold_time(Duration elapsed) const {
  const bool proven = elapsed <= std::max(master_->reach, master_->former_reach);
  if (!ttr_) return proven;
  // Close to the TTR, it matters just when the master starts its timer.
  return elapsed < *ttr_ && (proven || elapsed < *ttr_ - *lead_);
}

void HoldRule::token_released(Time time, Clarity clarity) {
  if (master_ == nullptr) return;
  begin(time);
  // A master need not look at its queues again after a GAP poll.
  const Time stopped = upkeep_from_.value_or(time);
  if (reach_) {
    queues_.stats(*holder_).reach.add(*reach_);
    queues_.stats(*holder_).reach_trend.add(time, *reach_);
    if (++master_->reaches % kReachesRemembered == 0) {
      master_->former_reach = std::exchange(master_->reach, Duration{-1});
    }
    master_->reach = std::max(master_->reach, *reach_);
  }
  if (clarity.rotation) queues_.stats(*holder_).stop.add(stopped - previous_began_);
  if (clarity.rotation) master_->ended_with = polled_;
  master_->stop = stopped - previous_began_;
  const bool time_left = clarity.rotation && has_hold_time(stopped - previous_began_);
  if (time_left || (clarity.visit && !sent_)) queues_.empty(*holder_, 0, stopped, *lead_);
  if (time_left) queues_.empty(*holder_, 1, stopped, *lead_);
  master_ = nullptr;
}

}  // namespace fieldtap::measure::profibus
