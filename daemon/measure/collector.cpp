#include "daemon/measure/collector.h"

#include <utility>

#include <fmt/format.h>

#include "daemon/measure/station_number.h"

namespace fieldtap {
namespace {

// After an incident the first events matter as much as the latest.
constexpr std::ptrdiff_t kEarliestEventsKept = 100;
constexpr std::size_t kEventsKept = 1000;

}  // namespace

Collector::Collector(const StreamInfo& stream, std::optional<Duration> ttr, EventListener listener)
    : stream_(stream), ttr_(ttr), listener_(std::move(listener)), queues_(stream, window_.senders) {
  if (stream.protocol != Protocol::kProfibus) return;
  hold_rule_.emplace(queues_, stream.timing == Timing::kExact ? ttr : std::nullopt);
}

StationState& Collector::heard(Address station, Role role, Time time) {
  const std::size_t known = stations_.size();
  StationState& state = stations_[station];
  if (stations_.size() != known) state.first_seen = time;
  state.last_seen = std::max(state.last_seen, time);
  // A master also answers requests, and stays a master.
  if (role != Role::kUnknown && state.role != Role::kMaster) state.role = role;
  if (!state.present)
    joined(station, time, fmt::format("Station {} is back.", address_text(station)));
  return state;
}

void Collector::lost(Address station, Time time, std::string text) {
  left_ring(station);
  last_update_[station] = {};
  if (find(station) != nullptr && !std::exchange(stations_[station].present, false)) return;
  raise(kStationLost, time, station, std::move(text));
}

void Collector::joined(Address station, Time time, std::string text) {
  if (find(station) != nullptr) stations_[station].present = true;
  raise(kStationJoined, time, station, std::move(text));
}

void Collector::token_taken(Address station, Time start, Time end) {
  StationStats& own = stats(station);
  ++own.tokens;
  Visit& visit = last_visit_[station];
  if (visit.number > broken_at_) {
    own.rotation.add(start - visit.start);
    rotations_.add(start, start - visit.start);
    if (visit.number > disturbed_at_) {
      own.settled_rotation.add(start - visit.start);
      own.rotation_trend.add(start, start - visit.start);
    }
  }
  previous_visit_ = visit.number;
  visit = {++visits_, start, end};
  queues_.visited(station, start);
  if (hold_rule_) hold_rule_->token_taken(station, start);
}

HoldRule::Clarity Collector::clarity() const {
  const Count unclear_at = std::max(disturbed_at_, broken_at_);
  return {.visit = visits_ > unclear_at, .rotation = previous_visit_ > unclear_at};
}

void Collector::token_released(Address station, Time time) {
  const Visit& visit = last_visit_[station];
  if (visit.number == visits_ && visit.number > broken_at_) {
    stats(station).hold.add(time - visit.held_from);
    if (hold_rule_) hold_rule_->token_released(time, clarity());
  }
}

void Collector::left_ring(Address station) {
  last_visit_[station] = {};
  queues_.forget(station);
}

void Collector::exchange_done(const Exchange& exchange) {
  const Duration cycle = exchange.end - exchange.start;
  if (hold_rule_) {
    hold_rule_->exchange_done(exchange, clarity());
  } else if (exchange.kind != Exchange::Kind::kMaintenance) {
    queues_.sent(exchange, exchange.start);
  }
  if (exchange.kind == Exchange::Kind::kMaintenance) {
    stats(exchange.initiator).own_maintenance.add(cycle);
    return;
  }
  stats(exchange.initiator).own_cycle.add(cycle);
  if (exchange.responder && exchange.answered) stats(*exchange.responder).message_cycle.add(cycle);
}

void Collector::message_sent(Address station, int priority, Time first_sign, Time start, Time end) {
  queues_.sent({.initiator = station, .priority = priority, .start = start, .end = end},
               first_sign);
}

void Collector::responded(Address station, Time time, Duration delay) {
  StationStats& own = stats(station);
  own.response.add(delay);
  own.response_trend.add(time, delay);
}

void Collector::updated(Address station, Time time, bool continues) {
  Update& last = last_update_[station];
  if (continues && last.epoch == epoch_) stats(station).update_interval.add(time - last.time);
  last = {epoch_, time};
}

void Collector::raise(const EventKind& kind, Time time, std::optional<Address> station,
                      std::string text) {
  ++window_.events[{kind.name, station}];
  if (events_.size() == kEventsKept) events_.erase(events_.begin() + kEarliestEventsKept);
  events_.push_back({.sequence = ++events_raised_,
                     .kind = kind,
                     .time = time,
                     .frame = closed_.bus.frames + window_.bus.frames,
                     .station = station,
                     .text = std::move(text)});
  if (listener_) listener_(events_.back());
}

void Collector::gap() {
  ring_broken();
  queues_.forget_all();
  ++epoch_;
}

Statistics Collector::close_window() {
  closed_ += window_;
  queues_.window_changed();
  return std::exchange(window_, {});
}

Measurements Collector::state() const {
  return {.stream = stream_,
          .ttr = ttr_,
          .stations = stations_,
          .events = {events_.begin(), events_.end()},
          .backlogs = queues_.backlogs()};
}

Statistics Collector::totals() const {
  Statistics sum = closed_;
  sum += window_;
  return sum;
}

}  // namespace fieldtap
