#include "daemon/measure/tracking/timings.h"

#include <utility>

#include "daemon/measure/tracking/tracker.h"

namespace fieldtap::measure::inline tracking {
namespace {

Exchange exchange_of(const Observation& seen) {
  return {.initiator = seen.station,
          .responder = seen.has_responder ? std::optional(seen.other) : std::nullopt,
          .kind = seen.purpose,
          .priority = seen.priority,
          .start = seen.time,
          .end = seen.time + seen.length,
          .answered = seen.answered};
}

}  // namespace

Timings::Timings(const StreamInfo& stream, std::optional<Duration> ttr)
    : queues_(stream, window_.senders) {
  const auto make_rule = tracker_type(stream.protocol).make_rule;
  rule_ = make_rule != nullptr
              ? make_rule(queues_, times_intervals(stream.timing) ? ttr : std::nullopt)
              : std::make_unique<SendingRule>(queues_);
}

Timings::Station& Timings::station(Address address) {
  Station& found = stations_[address];
  found.address = address;
  return found;
}

StationStats& Timings::stats(Station& station) {
  if (station.stats == nullptr) [[unlikely]]
    station.stats = &window_.stations[station.address];
  return *station.stats;
}

QueueInference::Sender& Timings::queues(Station& station) {
  if (station.queues == nullptr) [[unlikely]]
    station.queues = &queues_.sender(station.address);
  return *station.queues;
}

// One loop with every usual step inlined. What is rare or long is marked noinline.
[[gnu::flatten]] void Timings::add(std::span<const Observation> observations) {
  using enum Observation::Kind;
  for (const Observation& seen : observations) {
    if (seen.kind == kTokenPassed) {
      token_released(station(seen.other), seen.time);
      token_taken(station(seen.station), seen.time, seen.time + seen.length);
    } else if (seen.kind == kResponded) {
      responded(station(seen.station), seen.time, seen.length);
    } else if (seen.kind == kUpdated) {
      updated(station(seen.station), seen.time, true);
    } else if (seen.kind == kExchangeDone) {
      exchange_done(station(seen.station), exchange_of(seen));
    } else {
      add_rare(seen);
    }
  }
}

[[gnu::noinline]] void Timings::add_rare(const Observation& seen) {
  using enum Observation::Kind;
  switch (seen.kind) {
    case kTokenTaken:
      return token_taken(station(seen.station), seen.time, seen.time + seen.length);
    case kTokenReleased:
      return token_released(station(seen.station), seen.time);
    case kUpdatesBegan:
      return updated(station(seen.station), seen.time, false);
    case kUpdatesEnded:
      station(seen.station).update_epoch = 0;
      return;
    case kLeftRing:
      station(seen.station).visit = {};
      return queues_.forget(seen.station);
    case kRingDisturbed:
      disturbed_at_ = visits_;
      return;
    case kRingBroken:
      broken_at_ = visits_;
      return;
    case kQueueEmpty:
      return queues_.empty(queues_.sender(seen.station), seen.priority, seen.time, seen.length);
    case kAllQueuesEmpty:
      return queues_.all_empty(seen.priority, seen.time);
    case kMessageShown:
      first_sign_ = seen.time;
      return;
    case kMessageSent:
      queues_.sent(queues_.sender(seen.station), exchange_of(seen), first_sign_);
      return;
    case kGap:
      broken_at_ = visits_;
      ++epoch_;
      return queues_.forget_all();
    default:
      return;
  }
}

void Timings::token_taken(Station& station, Time start, Time end) {
  StationStats& own = stats(station);
  ++own.tokens;
  Visit& visit = station.visit;
  if (visit.number > broken_at_) [[likely]] {
    const Duration rotation = start - visit.start;
    own.rotation.add(rotation);
    rotations_.add(start, rotation);
    if (visit.number > disturbed_at_) [[likely]] {
      own.settled_rotation.add(rotation);
      own.rotation_trend.add(start, rotation);
    }
  }
  previous_visit_ = visit.number;
  visit = {++visits_, start, end};
  QueueInference::Sender& sender = queues(station);
  QueueInference::visited(sender, start);
  rule_->token_taken(sender, start);
}

SendingRule::Clarity Timings::clarity() const {
  const Count unclear_at = std::max(disturbed_at_, broken_at_);
  return {.visit = visits_ > unclear_at, .rotation = previous_visit_ > unclear_at};
}

void Timings::token_released(Station& station, Time time) {
  const Visit& visit = station.visit;
  if (visit.number == visits_ && visit.number > broken_at_) [[likely]] {
    stats(station).hold.add(time - visit.held_from);
    rule_->token_released(time, clarity());
  }
}

void Timings::exchange_done(Station& initiator, const Exchange& exchange) {
  const Duration cycle = exchange.end - exchange.start;
  rule_->exchange_done(queues(initiator), exchange, clarity());
  StationStats& own = stats(initiator);
  if (exchange.kind == Exchange::Kind::kMaintenance) return own.own_maintenance.add(cycle);
  own.own_cycle.add(cycle);
  if (exchange.responder && exchange.answered)
    window_.stations[*exchange.responder].message_cycle.add(cycle);
}

void Timings::responded(Station& station, Time time, Duration delay) {
  StationStats& own = stats(station);
  own.response.add(delay);
  own.response_trend.add(time, delay);
}

void Timings::updated(Station& station, Time time, bool continues) {
  if (continues && station.update_epoch == epoch_)
    stats(station).update_interval.add(time - station.updated);
  station.update_epoch = epoch_;
  station.updated = time;
}

Statistics Timings::close_window() {
  for (auto& [address, station] : stations_) station.stats = nullptr;
  queues_.window_changed();
  return std::exchange(window_, {});
}

}  // namespace fieldtap::measure::inline tracking
