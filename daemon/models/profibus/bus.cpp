#include "daemon/models/profibus/bus.h"

#include <algorithm>
#include <utility>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

constexpr int kTokenTries = 3;
constexpr int kTokenFrameBits = 3 * kCharacterBits;
constexpr double kLongestTtrBits = 1 << 24;

Master plain_master(const Scenario& scenario, const QueuePlan& plan) {
  const BitRate rate = scenario.bit_rate;
  const Address highest = std::ranges::max(scenario.stations, {}, &Station::address).address;
  return {.slot_time = rate.time_of(plan.tsl_bits),
          .retry_limit = 2,
          .hsa = static_cast<int>(std::min(number(highest) + 1, number(kHighestMaster))),
          .gap_factor = 0,
          .ack_delay = TimeRange{rate.time_of(2 * kMinTsdrBits)}};
}

}  // namespace

Bus::Bus(const Scenario& scenario, std::uint64_t seed, base::Random& random, Observer& observer,
         Cable* cable)
    : scenario_(scenario),
      observer_(observer),
      link_(scenario, seed, random, cable),
      plan_(cable ? plan_queues(scenario) : QueuePlan{}),
      plain_(plain_master(scenario, plan_)),
      queues_(scenario, seed),
      jobs_(scenario, seed, link_, observer),
      holder_(scenario.stations.size() - 1) {
  if (cable) queues_.schedule_surges(scenario);
  add_queues_slaves();
  std::size_t slaves = 0;
  std::size_t streams = 0;
  // The ring starts as if an idle rotation had just ended.
  Duration arrived = -scenario.idle_rotation();
  for (const Station& station : scenario.stations) {
    streams += station.queues.size();
    add_holder(station, slaves, streams);
    slaves += holders_.back().master->slaves.size();
    holders_.back().arrived = std::exchange(arrived, arrived + scenario.token_pass_of(station));
  }
  token_lost_ = !holder().in_ring;
}

void Bus::add_queues_slaves() {
  if (plan_.cycles.empty()) return;
  queues_slaves_.resize(plan_.slaves.size());
  for (const CyclePlan& cycle : plan_.cycles) {
    link_.at(cycle.slave) = {.type = StationType::kSlave, .delay = *plain_.ack_delay};
  }
  for (const CyclePlan& cycle : plan_.cycles) {
    if (!cycle.ident) continue;
    link_.at(cycle.slave).delay = cycle.reply_delay;
    queues_slaves_[number(cycle.slave)].emplace(
        Slave{.address = cycle.slave,
              .inputs = static_cast<int>(cycle.reply_bytes),
              .outputs = static_cast<int>(cycle.request_bytes),
              .ident = cycle.ident},
        link_);
  }
}

void Bus::add_holder(const Station& station, std::size_t first_slave, std::size_t streams) {
  const BitRate rate = scenario_.bit_rate;
  const Master& master = station.master ? *station.master : plain_;
  const TimeRange usual = standard_reply_delay(rate);
  link_.at(station.address).delay = master.ack_delay.value_or(usual);
  for (const Slave& slave : master.slaves) {
    link_.at(slave.address) = {.delay = slave.reply_delay.value_or(usual),
                               .retry_share = slave.retry_share};
    if (!slave.absent) link_.at(slave.address).type = StationType::kSlave;
  }
  const std::optional<Duration> ttr = scenario_.ttr_of(station);
  const Duration longest = rate.time_of(kLongestTtrBits);
  const Duration reaction = scenario_.token_pass_of(station) - rate.time_of(kTokenFrameBits);
  holders_.push_back({.master = &master,
                      .self = {station.address, BusParameters(master, rate)},
                      .list = PollList(master, holders_.size(), first_slave, link_),
                      .ttr = station.master ? std::min(ttr.value_or(longest), longest) : *ttr,
                      .reaction = std::max(reaction, Duration{}),
                      .gap_pause = gap_pause_of(master, ttr, rate),
                      .arrived = {},
                      .last_stream = streams - 1});
  Holder& added = holders_.back();
  set_in_ring(added, !is_away(added));
  if (!station.master || (master.start_up && link_.is_heard())) return;
  added.list.skip_start_up(station.address, link_);
  added.gap_due = link_.draw({{}, added.gap_pause});
}

void Bus::step() {
  if (const Fault* loss = link_.faults.take_token_loss(holder().self.address, now())) {
    if (loss->station && !token_lost_) show_life();
    token_lost_ = true;
  }
  if (token_lost_) claim_token();
  if (!token_lost_) pass_token();
  if (!token_lost_) hold_token();
}

std::size_t Bus::successor() const {
  std::size_t next = holder_;
  do {
    next = next + 1 == holders_.size() ? 0 : next + 1;
  } while (next != holder_ && !holders_[next].in_ring);
  return next;
}

void Bus::set_in_ring(Holder& each, bool in_ring) {
  each.in_ring = in_ring;
  each.was_off = !in_ring && link_.faults.is_off(each.self.address, now());
  link_.at(each.self.address).type =
      in_ring ? StationType::kMasterInRing : StationType::kMasterReady;
}

// A master that comes back has lost what it had queued.
void Bus::join(std::size_t station) {
  Holder& joining = holders_[station];
  if (joining.was_off) joining.list.restart();
  set_in_ring(joining, true);
  queues_.discard(station, now());
  jobs_.restart(station);
}

void Bus::hold_token() {
  Holder& own = holder();
  const Master& master = *own.master;
  const Duration arrived = now();
  const Duration before = std::exchange(own.arrived, arrived);
  observer_.on_visit(holder_, arrived - before);
  const Fault* hurried = link_.faults.find(FaultKind::kShortTtr, own.self.address, arrived);
  Duration ends = before + (hurried ? *hurried->delay : own.ttr);
  if (link_.faults.any()) stage_before_visit();
  queues_.start_polls(holder_, arrived);
  jobs_.begin_visit();

  if (master.cycle) link_.fill(own.self, own.list.due());
  if (master.cycle || master.poll_priority == 0 || now() < ends) {
    own.list.open(link_, own.self, observer_);
  }
  if (master.cycle) {
    while (own.list.pending()) own.list.poll_next(link_, own.self, observer_);
    ends = std::min(ends, own.list.due());
  }
  // A late token still allows one message of high priority.
  for (bool first = true; first || now() < ends; first = false) {
    if (scenario_.is_plant() && is_away(own)) {
      token_lost_ = true;
      return;
    }
    if (!serve(0) && !(now() < ends && serve(1))) break;
  }
  if (master.gap_factor > 0 && now() < ends && now() >= own.gap_due && !poll_gap()) {
    own.gap_due = now() + own.gap_pause;
  }
  if (link_.faults.any()) stage_after_visit(ends);
}

bool Bus::serve(int priority) {
  Holder& own = holder();
  if (own.list.pending() && own.master->poll_priority == priority) {
    own.list.poll_next(link_, own.self, observer_);
    return true;
  }
  for (Fifo& fifo : queues_.fifos_of(holder_)) {
    if (fifo.priority != priority || !fifo.waiting(now())) continue;
    send(queues_.pop(fifo, now()));
    return true;
  }
  return jobs_.serve(holder_, own.self, priority);
}

void Bus::send(const Message& message) {
  if (!link_.is_heard()) {
    observer_.on_message(message, {}, now());
    link_.now += message.service;
    return;
  }
  const CyclePlan& cycle = plan_.cycles[message.stream];
  observer_.on_message(message, cycle.slave, now());
  exchange(cycle, message.service);
}

// It takes exactly `service`, unless a fault or a start-up makes it otherwise.
void Bus::exchange(const CyclePlan& cycle, Duration service) {
  constexpr std::uint8_t kMessageSap = 20;  // one that DP does not define
  const Request function = cycle.high ? Request::kSrdHigh : Request::kSrdLow;
  if (cycle.ident) {
    if (queues_slaves_[number(cycle.slave)]->poll(link_, holder().self, function)) {
      link_.stretch_to(service);
    }
    return;
  }
  link_.next_data();
  Telegram request{.da = cycle.slave, .data = link_.data(cycle.request_bytes)};
  if (cycle.saps) request.dsap = request.ssap = kMessageSap;
  const GivenReply reply{.data = link_.data(cycle.reply_bytes), .delay = cycle.reply_delay};
  if (link_.cycle(holder().self, request, function, &reply)) link_.stretch_to(service);
}

// Asks the next address between the holder and its successor. Returns whether the sweep goes on.
bool Bus::poll_gap() {
  Holder& own = holder();
  const std::uint64_t addresses = own.master->hsa + 1;
  const auto ahead_of = [&](Address address) {
    return (number(address) + addresses - number(own.self.address) - 1) % addresses + 1;
  };
  const Address next = holders_[successor()].self.address;
  const std::uint64_t end =
      number(next) < addresses ? ahead_of(next) : addresses - number(own.self.address);
  if (own.gap_next < end) {
    const Address asked{(number(own.self.address) + own.gap_next++) % addresses};
    if (link_.ask_status(own.self, asked) == StationType::kMasterReady) {
      join(std::ranges::find(scenario_.stations, asked, &Station::address) -
           scenario_.stations.begin());
    } else if (own.gap_next < end) {
      return true;
    }
  }
  own.gap_next = 1;
  return false;
}

bool Bus::offer_token(std::size_t next) {
  Holder& own = holder();
  if (next == holder_ && own.master->cycle) {
    link_.fill(own.self, own.list.due() - own.reaction - link_.bits(kTokenFrameBits));
  }
  // It does not wait to hear from itself.
  const bool sure = next == holder_ && scenario_.is_plant();
  for (int tries = 0; tries < kTokenTries; ++tries) {
    const bool there = !is_away(holders_[next]);
    const bool whole = link_.send_token(own.self.address, holders_[next].self.address);
    const Duration reaction = link_.faults.any() ? reaction_of(next) : own.reaction;
    const bool in_time = reaction <= std::max(own.reaction, own.self.bus.slot_time);
    if (sure || (whole && there && in_time)) {
      link_.now += reaction;
      holder_ = next;
      return true;
    }
    link_.now += own.self.bus.slot_time;
  }
  return false;
}

void Bus::pass_token() {
  const bool plant = scenario_.is_plant();
  for (std::size_t ahead = 1; ahead <= holders_.size() && !(plant && is_away(holder())); ++ahead) {
    const std::size_t next = (holder_ + ahead) % holders_.size();
    Holder& offered = holders_[next];
    if (is_away(offered) && (!offered.in_ring || next == holder_)) continue;
    if (!offered.in_ring) {
      if (plant) continue;
      link_.ask_status(holder().self, offered.self.address);
      join(next);
    }
    if (offer_token(next)) return;
    set_in_ring(offered, false);
  }
  set_in_ring(holder(), false);
  token_lost_ = true;
}

Duration Bus::timeout_of(const Holder& each) const {
  return each.self.bus.slot_time * (6 + 2 * static_cast<int>(number(each.self.address)));
}

// The master with the lowest address times out first. It sends itself the token twice, and looks
// for its successor.
void Bus::claim_token() {
  link_.fall_silent();
  Holder* first = nullptr;
  for (Holder& each : holders_) {
    if (is_away(each)) {
      if (scenario_.is_plant()) set_in_ring(each, false);
    } else if (!first || timeout_of(each) < timeout_of(*first)) {
      first = &each;
    }
  }
  token_lost_ = !first;
  if (!first) {
    link_.now += holder().self.bus.slot_time;
    return;
  }
  holder_ = first - holders_.data();
  if (!first->in_ring) join(holder_);
  link_.now += timeout_of(*first);
  for (int i = 0; i < 2; ++i) {
    link_.send_token(first->self.address, first->self.address);
    link_.now += first->self.bus.idle_time_1;
  }
  const std::size_t known = successor();
  first->gap_next = 1;
  while (poll_gap() && !is_away(*first)) {
  }
  first->gap_due = now() + first->gap_pause;
  if (known != holder_ && successor() == known) {
    link_.ask_status(first->self, holders_[known].self.address);
  }
}

}  // namespace fieldtap::models::profibus
