#pragma once

#include <array>
#include <optional>

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::profibus {

// Finds where one master's poll list starts again, and what the master did in between.
class PollCycle {
 public:
  PollCycle(Collector& collector, Address master) : collector_(collector), master_(master) {}

  // The first try of a data exchange.
  void on_poll(Address slave, bool high_priority, Time time) {
    Poll& last = polls_[number(slave)];
    if (last.list == list_ || slave < head_) [[unlikely]]
      begin_list(slave, time);
    last = {list_, time};
    // At low priority, a token may go by for want of hold time.
    waited_ = waited_ || (passes_ > 1 && high_priority);
    visits_ += passes_ > 0 ? 1 : 0;
    passes_ = 0;
  }
  // It passed the token on.
  void on_pass() { passes_ = std::min(passes_ + 1, 2); }
  // A request of the start-up or for a diagnosis, which takes a poll's place.
  void on_other_poll() { passes_ = std::min(passes_, 1); }
  void on_filler() { filled_ = true; }
  void on_pause() { paused_ = true; }
  void on_global_control(Time time);
  // Polls may have gone unheard.
  void doubt();

 private:
  struct Poll {
    Count list = 0;
    Time time;
  };

  void begin_list(Address slave, Time time);

  Collector& collector_;
  Address master_;
  std::array<Poll, 128> polls_{};
  Count list_ = 1;
  Address head_ = kBroadcast;
  std::optional<Time> global_control_;
  int passes_ = 0;  // since its last poll
  int visits_ = 0;  // that brought polls of this list
  bool waited_ = false;
  bool paused_ = false;
  bool filled_ = false;
};

}  // namespace fieldtap::measure::profibus
