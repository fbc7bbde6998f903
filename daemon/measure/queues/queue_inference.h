#pragma once

#include <array>
#include <optional>
#include <vector>

#include "daemon/measure/queues/busy_period.h"
#include "daemon/measure/queues/clock_fit.h"
#include "daemon/measure/queues/exchange.h"
#include "daemon/measure/queues/rhythm_fit.h"
#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/queue_statistics.h"
#include "decoders/frame.h"

namespace fieldtap::measure::inline queues {

// Infers how long messages waited, from when they were sent and when their queues were provably
// empty. It is the same on every bus; what proves a queue empty is for the caller to say.
class QueueInference {
 public:
  // On a whole bus. Further receivers are lumped together.
  static constexpr std::size_t kMostFlows = 2048;

  // `statistics` must outlive it.
  QueueInference(const StreamInfo& stream, AddressMap<SenderStats>& statistics);
  QueueInference(const QueueInference&) = delete;
  QueueInference& operator=(const QueueInference&) = delete;

  // One station's queues. The reference lasts, and saves looking them up for each message.
  struct Sender;
  Sender& sender(Address station);

  static void visited(Sender& sender, Time time);
  // `shown` is the first sign that the message was queued. Returns false for a cyclic poll.
  // With `may_poll`, one message at every visit is a poll even if its queue is never seen empty.
  bool sent(Sender& sender, const Exchange& exchange, Time shown, bool may_poll = false);
  // The station may have looked at its queue up to `slack` before `time`.
  void empty(Sender& sender, int priority, Time time, Duration slack = {});
  // Every queue of that priority was empty, but for those whose message showed at `time` or later.
  void all_empty(int priority, Time time);

  // Nothing that is known of the queues holds any longer.
  void forget(Address station);
  void forget_all();
  // The statistics were replaced.
  void window_changed();

  SenderStats& stats(Sender& sender);
  std::vector<Backlog> backlogs() const;

 private:
  struct Lane {
    bool watched = false;
    bool known = false;  // it was empty at `since`
    bool listed = false;
    Time since;
    Duration slack{};
    Count visits_before = 0;
    Count messages = 0;  // since then
    Time last_shown;
    // Of those that still need an estimate.
    std::vector<Time> shown;
    std::vector<Time> started;
    bool overflowed = false;
  };
  struct Flow {
    FlowKey key;
    FlowStats* stats = nullptr;  // null until it is used in this window
    bool used = false;
    Count epoch = 0;
    Count visit = 0;
    Time last;
    int doubt = 0;                 // that it is a cyclic poll
    std::optional<Address> after;  // who got process data just before it, the last time
    std::optional<Time> block_start;
    Time block_empty;
    Count block_messages = 0;
    ClockFit clock;
    RhythmFit rhythm;
  };

  Flow& flow_of(Sender& sender, const Exchange& exchange);
  Flow& open_flow(Sender& sender, FlowKey key);
  bool is_poll(Sender& sender, Flow& flow, bool may_poll) const;
  void enqueue(Sender& sender, Flow& flow, Time shown, Time start);
  void close(Sender& sender, int priority, Time time);
  void solve(Lane& lane, Time time, QueueStats& queue);
  static bool place(Flow& flow, const Lane& lane, Time shown, RhythmFit::Arrival& arrival);
  static void count_arrival(Flow& flow, Time empty);
  static void reset(Sender& sender);

  AddressMap<SenderStats>& statistics_;
  const BusTraits& traits_;
  bool timed_;
  Duration resolution_;
  std::size_t flows_ = 0;
  AddressMap<Sender> senders_;
  // For `all_empty`, which must not cost more with more stations.
  std::array<std::optional<Time>, kPriorities> all_empty_at_;
  std::array<std::vector<Sender*>, kPriorities> busy_;
  BusyPeriodSolver solver_;
};

struct QueueInference::Sender {
  Address address{};
  SenderStats* stats = nullptr;  // null until it is used in this window
  Count epoch = 1;               // rises whenever the queues are forgotten
  Count visits = 0;
  std::optional<Address> polled;  // who got process data last
  std::array<Lane, kPriorities> lanes;
  AddressMap<Flow> flows;  // by their packed keys
};

}  // namespace fieldtap::measure::inline queues
