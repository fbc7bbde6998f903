#include "daemon/measure/h1/visits.h"

#include <algorithm>
#include <utility>

namespace fieldtap::measure::h1 {

std::optional<Address> Visits::holder() const {
  return visit_ ? std::optional(visit_->node) : std::nullopt;
}

void Visits::on_pass(const Dlpdu& pass, Time start, Time end) {
  const Address node = pass.destination->node();
  const bool repeated = visit_ && visit_->node == node && !visit_->taken;
  const bool continued = live_.continues(node, pass.final);
  // A repeated PT stands for the one that it repeats.
  const bool starts_visit = repeated ? !visit_->continued : !continued;
  reclaim();
  if (repeated) ++collector_.stats(node).token_repeats;
  if (!continued) live_.on_offer(node, *pass.priority, start);
  visit_ = {.node = node,
            .priority = *pass.priority,
            .start = start,
            .end = end,
            .continued = !starts_visit};
  if (const auto rate = collector_.stream().bit_rate) {
    visit_->expires = end + octet_times(*pass.duration, *rate);
  }
}

void Visits::on_holder_frame(Time time) {
  Visit& visit = *visit_;
  ++collector_.stats(visit.node).frames;
  if (std::exchange(visit.taken, true)) return;
  const auto released = std::exchange(released_, std::nullopt);
  if (visit.continued) return;
  collector_.token_taken(visit.node, visit.start, visit.end);
  live_.on_taken(visit.node, time);
  if (released) collector_.stats(visit.node).token_pass.add(time - *released);
}

void Visits::on_message(Priority priority, Time start, Time end) {
  const int index = static_cast<int>(priority);
  end_turns(index, start);
  sends_several_ = std::exchange(visit_->sent[index], true) || sends_several_;
  longest_[index] = std::max(longest_[index], end - start);
}

void Visits::on_return(Time time, bool finished) {
  if (finished) end_turns(kPriorities, time);
  collector_.token_released(visit_->node, time);
  visit_.reset();
  released_ = time;
}

// The holder has gone on to a lower priority, or has done.
void Visits::end_turns(int until, Time time) {
  Visit& visit = *visit_;
  const int allowed = static_cast<int>(visit.priority) + 1;
  for (; visit.turn < std::min(until, allowed) && !visit.doubtful; ++visit.turn) {
    const bool had_time = visit.expires && time + longest_[visit.turn] <= *visit.expires;
    const bool first_frame = std::ranges::count(visit.sent, true) == 0;
    const bool could_send =
        visit.sent[visit.turn] ? sends_several_ && had_time : first_frame || had_time;
    if (could_send) collector_.queue_empty(visit.node, visit.turn, time);
  }
}

void Visits::reclaim() {
  const auto visit = std::exchange(visit_, std::nullopt);
  if (!visit) return;
  released_.reset();
  if (visit->taken) return;
  if (visit->doubtful) return collector_.left_ring(visit->node);
  live_.on_unanswered(visit->node, visit->start);
}

void Visits::on_unreadable() {
  released_.reset();
  if (visit_) visit_->doubtful = true;
}

void Visits::abandon() {
  visit_.reset();
  released_.reset();
}

}  // namespace fieldtap::measure::h1
