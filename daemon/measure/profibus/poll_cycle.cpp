#include "daemon/measure/profibus/poll_cycle.h"

#include <utility>

namespace fieldtap::measure::profibus {

// A list begins when a slave comes round again. Where that is not the one with the lowest address,
// as after the start of a capture, the next list is made to begin with that one.
[[gnu::noinline]] void PollCycle::begin_list(Address slave, Time time) {
  if (const Poll& last = polls_[number(slave)]; last.list == list_) {
    StationStats& stats = collector_.stats(master_);
    stats.cycle.add(time - last.time);
    if (visits_ > 1) stats.cut_cycles.add(time);
    stats.waiting_cycles += waited_ || passes_ > 1 ? 1 : 0;
    stats.pausing_cycles += paused_ ? 1 : 0;
    stats.filled_cycles += filled_ ? 1 : 0;
  }
  ++list_;
  head_ = slave;
  visits_ = 1;
  passes_ = 0;
  waited_ = paused_ = filled_ = false;
}

void PollCycle::on_global_control(Time time) {
  if (const auto before = std::exchange(global_control_, time))
    collector_.stats(master_).global_control.add(time - *before);
}

void PollCycle::doubt() {
  ++list_;
  head_ = kBroadcast;
  global_control_.reset();
}

}  // namespace fieldtap::measure::profibus
