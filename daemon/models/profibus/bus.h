#pragma once

#include <optional>
#include <vector>

#include "daemon/models/profibus/jobs.h"
#include "daemon/models/profibus/poll_list.h"
#include "daemon/models/profibus/queue_plan.h"

namespace fieldtap::models::profibus {

// The masters of a PROFIBUS and their token. Predictions and simulated traffic both run this. With
// no cable the bus is healthy and long started, and nothing is encoded.
//
// A [[station]] is a master that sends only its queues, in exactly their times, and finds a new
// master without GAP polls.
class Bus {
 public:
  // All of these outlive it. With a cable, throws UserError for times that no frames can have.
  Bus(const Scenario& scenario, std::uint64_t seed, base::Random& random, Observer& observer,
      Cable* cable = nullptr);
  Bus(const Bus&) = delete;
  Bus& operator=(const Bus&) = delete;
  ~Bus() = default;

  // Passes the token, and runs the visit that follows.
  void step();

  Duration now() const { return link_.now; }
  std::uint64_t requests() const { return link_.requests(); }
  const Queues& queues() const { return queues_; }
  const QueuePlan& plan() const { return plan_; }

 private:
  struct Holder {
    const Master* master;
    Requester self;
    PollList list;
    Duration ttr;
    Duration reaction;  // of its successor to its token
    Duration gap_pause;
    Duration arrived;
    std::size_t last_stream;
    std::uint64_t gap_next = 1;  // how far above its own address
    Duration gap_due{};
    bool in_ring = false;
    bool was_off = false;
  };

  void add_holder(const Station& station, std::size_t first_slave, std::size_t streams);
  void add_queues_slaves();
  Holder& holder() { return holders_[holder_]; }
  bool is_away(const Holder& each) const { return link_.faults.is_away(each.self.address, now()); }
  std::size_t successor() const;
  void set_in_ring(Holder& each, bool in_ring);
  void join(std::size_t station);

  void hold_token();
  bool serve(int priority);
  void send(const Message& message);
  void exchange(const CyclePlan& cycle, Duration service);
  bool poll_gap();
  bool offer_token(std::size_t next);
  void pass_token();
  void claim_token();
  Duration timeout_of(const Holder& each) const;

  // In staging.cpp.
  void stage_before_visit();
  void stage_after_visit(Duration ends);
  void overstay(Duration until);
  void show_life();
  Duration reaction_of(std::size_t next);

  const Scenario& scenario_;
  Observer& observer_;
  Link link_;
  QueuePlan plan_;
  Master plain_;  // stands for each [[station]]
  Queues queues_;
  Jobs jobs_;
  std::vector<Holder> holders_;
  std::vector<std::optional<PolledSlave>> queues_slaves_;  // by address
  std::size_t holder_;
  bool token_lost_ = false;
};

}  // namespace fieldtap::models::profibus
