#include "daemon/measure/token_bus/access_classes.h"

#include <algorithm>
#include <utility>

namespace fieldtap::measure::token_bus {

void AccessClasses::begin_visit(Address station) {
  holder_ = station;
  classes_ = &stations_[station];
  priority_ = -1;
  if (doubtful_) doubt_visit();
}

void AccessClasses::on_message(int priority, Time time) {
  if (classes_ == nullptr) return;
  // A station without the priority option sends in any order, and its turns mean nothing.
  if (priority < priority_) return doubt_visit();
  end_turns(priority, time);
  sends_several_ = std::exchange(sent_, true) || sends_several_;
  if (!timer_start_) return;
  std::optional<Duration>& timer = (*classes_)[priority].timer;
  timer = std::max(timer.value_or(Duration{}), time - *timer_start_);
}

void AccessClasses::end_visit(Time time) {
  if (classes_ != nullptr) end_turns(kAccessClasses, time);
  classes_ = nullptr;
  doubtful_ = false;
}

void AccessClasses::doubt_visit() {
  doubtful_ = true;
  if (classes_ == nullptr) return;
  for (Class& each : *std::exchange(classes_, nullptr)) each.epoch = 0;
}

void AccessClasses::interrupt() {
  ++epoch_;
  classes_ = nullptr;
}

// The highest class has a hold time, which counts from its turn. The others count from their last.
void AccessClasses::begin_turn(Time time) {
  Class& own = (*classes_)[priority_];
  timer_start_ = own.epoch == epoch_ ? std::optional(own.turn) : std::nullopt;
  if (priority_ == 0) timer_start_ = time;
  own.epoch = epoch_;
  own.turn = time;
  sent_ = false;
}

void AccessClasses::end_turns(int until, Time time) {
  while (priority_ < until) {
    if (priority_ >= 0 && (!sent_ || sends_several_)) {
      const auto timer = (*classes_)[priority_].timer;
      const bool in_time = timer && timer_start_ && time - *timer_start_ <= *timer;
      if (in_time || (priority_ == 0 && !sent_)) collector_.queue_empty(holder_, priority_, time);
    }
    if (++priority_ < kAccessClasses) begin_turn(time);
  }
}

void AccessClasses::describe(Measurements& measurements) const {
  if (measurements.stream.timing != Timing::kExact) return;
  for (const auto& [address, classes] : stations_) {
    if (measurements.stations.find(address) == nullptr) continue;
    for (int priority = 1; priority < kAccessClasses; ++priority) {
      measurements.stations[address].timers[priority] = classes[priority].timer;
    }
  }
}

}  // namespace fieldtap::measure::token_bus
