#include "daemon/measure/h1/live_list.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::measure::h1 {
namespace {

// The scheduler takes a node off the list after so many unanswered PTs.
constexpr int kUnansweredOfALoss = 3;
constexpr Count kSkippedCircuitsOfALoss = 3;

}  // namespace

bool LiveList::continues(Address node, bool marked_so) const {
  if (marked_so) return nodes_[number(node)].circuit == circuit_;
  // The mark is unverified, so the order of the PTs is heeded too.
  return last_offered_ == node && live_.size() > 1;
}

void LiveList::on_offer(Address node, Priority priority, Time time) {
  Node& own = nodes_[number(node)];
  if (own.circuit == circuit_) next_circuit();
  own.circuit = circuit_;
  own.offered = time;
  last_offered_ = node;
  const bool is_first = rotation_ && rotation_->first == node;
  if (!is_first && !live_.empty() && node > *live_.begin()) return;
  if (is_first) close_rotation(priority, time);
  rotation_ = {node, time, priority};
}

void LiveList::on_taken(Address node, Time time) {
  nodes_[number(node)].unanswered = 0;
  const bool is_new = collector_.find(node) == nullptr;
  collector_.heard(node, Role::kMaster, time);
  if (!live_.insert(node).second || circuit_ < complete_from_) return;
  collector_.ring_disturbed();
  if (is_new) collector_.joined(node, time, fmt::format("Node {} joined the live list.", node));
}

void LiveList::on_activated(Address node, Time time) {
  const bool is_new = collector_.find(node) == nullptr;
  collector_.heard(node, Role::kMaster, time);
  if (is_new) collector_.joined(node, time, fmt::format("Node {} answered a probe.", node));
}

void LiveList::on_unanswered(Address node, Time time) {
  Node& own = nodes_[number(node)];
  collector_.ring_disturbed();
  collector_.left_ring(node);
  if (own.unanswered == 0) own.silent_since = time;
  if (own.unanswered == kUnansweredOfALoss) return;
  if (++own.unanswered < kUnansweredOfALoss) return;
  drop(node, own.silent_since,
       fmt::format("Node {} left {} tokens in a row unanswered.", node, kUnansweredOfALoss));
}

void LiveList::forget() {
  interrupt();
  live_.clear();
  nodes_ = {};
  last_offered_.reset();
  complete_from_ = circuit_ + 2;
}

void LiveList::next_circuit() {
  for (auto member = live_.begin(); member != live_.end();) {
    const Address node = *member++;
    if (circuit_ - nodes_[number(node)].circuit < kSkippedCircuitsOfALoss) continue;
    drop(node, nodes_[number(node)].offered,
         fmt::format("The scheduler no longer passes the token to node {}.", node));
  }
  ++circuit_;
}

void LiveList::close_rotation(Priority next, Time time) {
  const Rotation ended{rotation_->priority, time - rotation_->start};
  LinkStats& stats = collector_.own<Stats>().link;
  stats.rotation.add(ended.length);
  if (ended.priority == Priority::kUrgent) {
    stats.urgent_rotations.add(time);
  } else {
    ++(ended.priority == Priority::kNormal ? stats.normal_rotations
                                           : stats.time_available_rotations);
  }
  if (next != ended.priority)
    ++(next < ended.priority ? stats.priority_raised : stats.priority_lowered);
  recent_[rotations_++ % kRecentRotations] = ended;
  narrow_target(ended, next);
}

// A rotation under the target moves the priority a step down, and any other a step up, as far as
// there are steps.
void LiveList::narrow_target(Rotation ended, Priority next) {
  lowest_priority_ = std::max({lowest_priority_, ended.priority, next});
  if (lowest_priority_ == Priority::kUrgent) return;
  if (next < ended.priority || next == Priority::kUrgent) {
    ttr_at_most_ = std::min(ttr_at_most_.value_or(ended.length), ended.length);
  } else {
    ttr_above_ = std::max(ttr_above_.value_or(ended.length), ended.length);
  }
}

void LiveList::drop(Address node, Time time, std::string text) {
  live_.erase(node);
  collector_.ring_disturbed();
  collector_.lost(node, time, std::move(text));
}

void LiveList::describe(Detail& detail) const {
  for (Count i = rotations_ - std::min<Count>(rotations_, kRecentRotations); i < rotations_; ++i) {
    detail.recent.push_back(recent_[i % kRecentRotations]);
  }
  // Limits that cross show another rule, or a target that was changed.
  if (ttr_above_ && ttr_at_most_ && *ttr_above_ > *ttr_at_most_ + *ttr_at_most_ / 100) return;
  detail.ttr_above = ttr_at_most_ && ttr_above_ ? std::min(ttr_above_, ttr_at_most_) : ttr_above_;
  detail.ttr_at_most = ttr_at_most_;
}

}  // namespace fieldtap::measure::h1
