#include "daemon/measure/queues/queue_inference.h"

#include <utility>

namespace fieldtap::measure::inline queues {
namespace {

// A flow is cyclic while its doubt is below the threshold. Each poll in step with the token takes
// one off and each other message adds much, so one lapse is forgiven and two in a hundred are not.
constexpr int kDoubtThreshold = 150;
constexpr int kDoubtOfALapse = 100;
constexpr int kProofOfATurn = 25;
constexpr int kMostDoubt = 400;
constexpr int kPollsToBelieve = 24;
// A DP master that is short of hold time spreads its poll list over a few visits.
constexpr Count kMostVisitsPerPoll = 4;
constexpr Count kMessagesPerBlock = 16;

bool is_priority(int priority) { return priority >= 0 && priority < kPriorities; }

// The receiver goes into the low bits, by which an AddressMap caches.
Address packed(const FlowKey& key) {
  const std::uint64_t kind = 8 * key.priority + (key.set_up ? 4 : 0) + (key.process_data ? 2 : 0) +
                             (key.responder ? 1 : 0);
  return Address{(kind << 56) + (key.responder ? number(*key.responder) : 0) + 37 * kind};
}

}  // namespace

QueueInference::QueueInference(const StreamInfo& stream, AddressMap<SenderStats>& statistics)
    : statistics_(statistics),
      traits_(traits(stream.protocol)),
      timed_(times_intervals(stream.timing)),
      resolution_(stream.resolution) {}

QueueInference::Sender& QueueInference::sender(Address station) {
  Sender& found = senders_[station];
  found.address = station;
  return found;
}

SenderStats& QueueInference::stats(Sender& sender) {
  if (sender.stats == nullptr) [[unlikely]]
    sender.stats = &statistics_[sender.address];
  return *sender.stats;
}

void QueueInference::window_changed() {
  for (auto& [address, sender] : senders_) {
    sender.stats = nullptr;
    for (auto& [key, flow] : sender.flows) flow.stats = nullptr;
  }
}

QueueInference::Flow& QueueInference::flow_of(Sender& sender, const Exchange& exchange) {
  const FlowKey key{exchange.priority, exchange.responder, exchange.kind == Exchange::Kind::kCyclic,
                    exchange.kind == Exchange::Kind::kSetUp};
  Flow* const flow = sender.flows.cached(packed(key));
  if (flow != nullptr && flow->stats != nullptr) [[likely]]
    return *flow;
  return open_flow(sender, key);
}

[[gnu::noinline]] QueueInference::Flow& QueueInference::open_flow(Sender& sender, FlowKey key) {
  if (flows_ >= kMostFlows && sender.flows.find(packed(key)) == nullptr) key.responder.reset();
  Flow& flow = sender.flows[packed(key)];
  if (!std::exchange(flow.used, true)) {
    ++flows_;
    flow.key = key;
    const bool likely = key.process_data && key.priority == 0;
    flow.doubt = likely ? kDoubtOfALapse : kDoubtThreshold + kPollsToBelieve;
  }
  if (flow.stats == nullptr) flow.stats = &stats(sender).flows[key];
  return flow;
}

void QueueInference::visited(Sender& sender, Time time) {
  if (!sender.lanes[0].watched) [[unlikely]] {
    for (Lane& lane : sender.lanes) {
      lane.watched = true;
      lane.since = time;
      lane.visits_before = sender.visits;
    }
  }
  ++sender.visits;
}

bool QueueInference::is_poll(Sender& sender, Flow& flow, bool may_poll) const {
  const FlowKey& key = flow.key;
  // Only in a token visit can a queued message look like process data, and never a broadcast.
  if (key.process_data && (!traits_.polls_with_token || !key.responder)) return true;
  // A poll list keeps its order, however many visits it takes or leaves out.
  bool in_turn = false;
  if (key.process_data) {
    const auto before = std::exchange(sender.polled, key.responder);
    const auto usual = std::exchange(flow.after, before);
    in_turn = before != key.responder && (!usual || usual == before);
  }
  if (flow.epoch == sender.epoch && sender.visits > 0) {
    const Count visits = sender.visits - flow.visit;
    const bool spare_time = may_poll || sender.lanes[key.priority].since > flow.last;
    const bool in_step = key.process_data && key.priority == 0
                             ? visits >= 1 && visits <= kMostVisitsPerPoll
                             : visits == 1 && spare_time;
    const int change = in_turn ? -kProofOfATurn : in_step ? -1 : kDoubtOfALapse;
    flow.doubt = std::clamp(flow.doubt + change, 0, kMostDoubt);
  }
  return flow.doubt < kDoubtThreshold;
}

bool QueueInference::sent(Sender& sender, const Exchange& exchange, Time shown, bool may_poll) {
  if (!is_priority(exchange.priority)) return false;
  Flow& flow = flow_of(sender, exchange);
  const bool poll = is_poll(sender, flow, may_poll);
  const bool continues = std::exchange(flow.epoch, sender.epoch) == sender.epoch;
  flow.stats->service.add(exchange.end - exchange.start);
  if (continues) flow.stats->interval.add(exchange.start - flow.last);
  flow.last = exchange.start;
  flow.visit = sender.visits;
  if (poll || !continues) {
    flow.block_start.reset();
    flow.clock.restart();
    flow.rhythm.restart();
  }
  if (poll) ++flow.stats->polls;
  if (!flow.key.process_data && traits_.polls_with_token)
    stats(sender).log.add({exchange.start, exchange.end - exchange.start, flow.key, sender.visits});
  if (poll || flow.key.set_up) return false;
  enqueue(sender, flow, std::min(shown, exchange.start), exchange.start);
  return true;
}

void QueueInference::enqueue(Sender& sender, Flow& flow, Time shown, Time start) {
  const int priority = flow.key.priority;
  Lane& lane = sender.lanes[priority];
  if (const auto& all = all_empty_at_[priority]; all && lane.messages == 0 && *all < shown) {
    if (!lane.known || *all > lane.since) empty(sender, priority, *all);
  }
  if (!std::exchange(lane.watched, true)) lane.since = shown;
  if (!std::exchange(lane.listed, true)) busy_[priority].push_back(&sender);
  ++lane.messages;
  lane.last_shown = shown;
  if (!lane.known || !timed_ || shown < lane.since) return;

  count_arrival(flow, lane.since);
  if (RhythmFit::Arrival arrival; place(flow, lane, shown, arrival)) {
    QueueStats& queue = stats(sender).queues[priority];
    queue.expected_wait.add(start, start - arrival.expected);
    queue.drawn_wait.add(start - arrival.drawn);
    queue.least_wait.add(start - shown - resolution_);
    queue.most_wait.add(start - lane.since + lane.slack);
  } else if (lane.shown.size() < BusyPeriodSolver::kMostMessages) {
    lane.shown.push_back(shown);
    lane.started.push_back(start);
  } else {
    lane.overflowed = true;
    ++stats(sender).queues[priority].unsolved;
  }
}

// Returns whether the flow is regular enough to say when a message arrived.
bool QueueInference::place(Flow& flow, const Lane& lane, Time shown, RhythmFit::Arrival& arrival) {
  const bool on_clock = flow.clock.add(lane.since, shown, lane.slack);
  if (on_clock && flow.clock.is_sure()) {
    flow.rhythm.keep_up(lane.since, shown, flow.clock.tick());
  } else if (const auto in_rhythm = flow.rhythm.add(lane.since, shown); in_rhythm && !on_clock) {
    arrival = *in_rhythm;
    return true;
  }
  if (!on_clock) return false;
  ++flow.stats->on_clock;
  arrival = {flow.clock.tick(), flow.clock.tick()};
  return true;
}

void QueueInference::count_arrival(Flow& flow, Time empty) {
  const bool first_since_empty = std::exchange(flow.block_empty, empty) != empty;
  if (first_since_empty && (!flow.block_start || flow.block_messages >= kMessagesPerBlock)) {
    if (flow.block_start) {
      flow.stats->arrivals.add(flow.block_messages, empty - *flow.block_start);
      flow.rhythm.add_block(flow.block_messages, empty - *flow.block_start);
    }
    flow.block_start = empty;
    flow.block_messages = 0;
  }
  ++flow.block_messages;
}

void QueueInference::empty(Sender& sender, int priority, Time time, Duration slack) {
  if (!is_priority(priority)) return;
  Lane& lane = sender.lanes[priority];
  if (lane.messages > 0) {
    if (time < lane.last_shown) return;
    close(sender, priority, time);
  }
  lane.watched = lane.known = true;
  lane.since = time;
  lane.slack = slack + resolution_;
  lane.visits_before = sender.visits;
}

[[gnu::noinline]] void QueueInference::close(Sender& sender, int priority, Time time) {
  Lane& lane = sender.lanes[priority];
  QueueStats& queue = stats(sender).queues[priority];
  queue.backlog.add(time - lane.since);
  if (!lane.shown.empty()) solve(lane, time, queue);
  lane.messages = 0;
  lane.overflowed = false;
}

void QueueInference::solve(Lane& lane, Time time, QueueStats& queue) {
  // A polled device has its reply ready when the poll comes, though the trailer shows only after
  // it.
  const Duration early = traits_.has_token() ? Duration{} : lane.slack - resolution_;
  if (const auto unseen = lane.overflowed ? std::nullopt : solver_.solve(lane.since, lane.shown)) {
    for (std::size_t i = 0; i < lane.shown.size(); ++i) {
      const Duration seen = lane.started[i] - lane.shown[i];
      queue.expected_wait.add(time, *unseen + early + seen);
      queue.drawn_wait.add(solver_.drawn()[i] + early + seen);
      queue.least_wait.add(seen - resolution_);
      queue.most_wait.add(lane.started[i] - lane.since + lane.slack);
    }
  } else {
    queue.unsolved += lane.shown.size();
  }
  lane.shown.clear();
  lane.started.clear();
}

[[gnu::noinline]] void QueueInference::all_empty(int priority, Time time) {
  if (!is_priority(priority)) return;
  all_empty_at_[priority] = time;
  std::erase_if(busy_[priority], [&](Sender* sender) {
    Lane& lane = sender->lanes[priority];
    if (lane.messages > 0 && lane.last_shown >= time) return false;
    if (lane.messages > 0) empty(*sender, priority, time);
    lane.listed = false;
    return true;
  });
}

void QueueInference::reset(Sender& sender) {
  ++sender.epoch;
  for (Lane& lane : sender.lanes) lane = {.listed = lane.listed};
}

[[gnu::noinline]] void QueueInference::forget(Address station) {
  if (senders_.find(station) != nullptr) reset(senders_[station]);
}

[[gnu::noinline]] void QueueInference::forget_all() {
  for (auto& [address, sender] : senders_) reset(sender);
  all_empty_at_ = {};
}

std::vector<Backlog> QueueInference::backlogs() const {
  std::vector<Backlog> result;
  for (const auto& [address, sender] : senders_) {
    for (int priority = 0; priority < kPriorities; ++priority) {
      const Lane& lane = sender.lanes[priority];
      const Count visits = sender.visits - lane.visits_before;
      if (!lane.watched || (visits == 0 && lane.messages == 0)) continue;
      result.push_back({address, priority, lane.since, visits, lane.messages});
    }
  }
  return result;
}

}  // namespace fieldtap::measure::inline queues
