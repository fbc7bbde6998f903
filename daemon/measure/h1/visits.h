#pragma once

#include <array>

#include "daemon/measure/h1/live_list.h"

namespace fieldtap::measure::h1 {

// Follows each visit of the token, from the PT to its return, and finds the queues that were empty.
class Visits {
 public:
  Visits(Collector& collector, LiveList& live) : collector_(collector), live_(live) {}

  // The node that was passed the token and has not returned it.
  std::optional<Address> holder() const;
  // It has sent, and nothing unreadable can have been its return.
  bool is_taken() const { return visit_ && visit_->taken && !visit_->doubtful; }

  void on_pass(const Dlpdu& pass, Time start, Time end);
  // The holder began a frame. These three need a holder.
  void on_holder_frame(Time time);
  void on_message(Priority priority, Time start, Time end);
  // `finished` is false where it asks for more time.
  void on_return(Time time, bool finished);
  // The scheduler sends, so a token that was not returned is gone.
  void reclaim();
  void on_unreadable();
  void abandon();

 private:
  struct Visit {
    Address node;
    Priority priority;
    Time start;
    Time end;  // of the PT
    std::optional<Time> expires;
    bool continued = false;
    bool taken = false;
    bool doubtful = false;  // something in it was unreadable
    int turn = 0;           // the queues above this priority have had theirs
    std::array<bool, kPriorities> sent{};
  };

  void end_turns(int until, Time time);

  Collector& collector_;
  LiveList& live_;
  std::optional<Visit> visit_;
  std::optional<Time> released_;  // when the last holder began to give the token back
  // Only a node that can send several messages of a priority shows, by stopping, that it has none.
  bool sends_several_ = false;
  std::array<Duration, kPriorities> longest_{};
};

}  // namespace fieldtap::measure::h1
