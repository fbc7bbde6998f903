#include "daemon/measure/token_bus/tracker.h"

#include <set>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/statistics/station_number.h"
#include "daemon/measure/token_bus/logical_ring.h"
#include "daemon/measure/tracking/overlap_check.h"
#include "decoders/token_bus/llc.h"

namespace fieldtap::measure::token_bus {
namespace {

// Bounds the number of stations, and gives each an Address whose station_number() is its own.
class Roster {
 public:
  // Empty when there is no room.
  std::optional<Address> admit(Address on_wire) {
    if (const Address* known = stations_.find(on_wire)) return *known;
    if (stations_.size() == kMaxStations) return std::nullopt;
    // The bits above the 48 are never shown.
    Address station = on_wire;
    while (!numbers_.insert(station_number(station)).second) {
      station = Address{number(station) + (1ULL << 48)};
    }
    return stations_[on_wire] = station;
  }

 private:
  AddressMap<Address> stations_;
  std::set<std::uint32_t> numbers_;
};

class MacTracker final : public Tracker {
 public:
  explicit MacTracker(Collector& collector)
      : collector_(collector), classes_(collector), ring_(collector, classes_) {}

  void on_frame(const Frame& frame) override {
    if (frame.kind == FrameKind::kGap) return on_gap();
    const auto rate = collector_.stream().bit_rate;
    const Duration length = rate ? wire_time(frame.bytes.size(), *rate) : Duration{};
    collector_.bus().busy += length;
    if (frame.kind != FrameKind::kValid) return on_unreadable(frame);
    stamps_.add(frame.time, length, collector_.stream().resolution);

    auto mac = reader_.read(frame.bytes);
    if (!mac || mac->type == Type::kUnknown) {
      stats().unknown_frames.add(frame.time);
    } else if (!admit(*mac)) {
      stats().unlisted_frames.add(frame.time);
    } else {
      ++collector_.stats(mac->sa).frames;
      return dispatch(*mac, frame.time, frame.time + length);
    }
    on_unreadable(frame);
  }

  void settle() override {
    cycle_.reset();
    ring_.settle();
  }

  void describe(Measurements& measurements) const override {
    stamps_.describe(measurements);
    classes_.describe(measurements);
    measurements.ring = ring_.members();
    measurements.detail = Detail{reader_.dialect()};
  }

 private:
  // A message or a solicitation, with its retries and its response.
  struct Cycle {
    Exchange exchange;
    Time request_end;
    std::optional<std::uint8_t> control;  // LLC's, which a retry repeats
    int tries = 1;
    bool garbled = false;

    bool waiting() const { return exchange.responder && !exchange.answered; }
  };

  Stats& stats() { return collector_.own<Stats>(); }

  bool admit(MacFrame& frame) {
    const auto rename = [this](Address& address) {
      const auto station = roster_.admit(address);
      address = station.value_or(address);
      return station.has_value();
    };
    // Other destinations may be groups, or anything at all.
    const bool to_station = frame.type == Type::kToken || frame.type == Type::kSetSuccessor ||
                            (frame.is_data() && frame.action != Action::kRequest);
    return rename(frame.sa) && (!to_station || rename(frame.da)) &&
           (!frame.subject || rename(*frame.subject));
  }

  void dispatch(const MacFrame& frame, Time start, Time end) {
    if (frame.is_data()) {
      return frame.action == Action::kResponse ? on_response(frame, start)
                                               : on_request(frame, start, end);
    }
    if (frame.type == Type::kSetSuccessor) {
      ++stats().set_successors;
      if (cycle_ && cycle_->exchange.initiator == frame.sa) close_cycle(frame.sa, start);
      return ring_.on_set_successor(frame.sa, frame.da, start);
    }
    if (frame.type == Type::kClaimToken) {
      ++stats().claim_tokens;
      cycle_.reset();
      return ring_.on_claim(frame.sa, start);
    }
    close_cycle(frame.sa, start);
    if (frame.type == Type::kToken) return ring_.on_token(frame.sa, frame.da, start, end);
    if (frame.type == Type::kWhoFollows) {
      ++stats().who_follows;
      return frame.subject ? ring_.on_who_follows(frame.sa, *frame.subject, start)
                           : ring_.on_unreadable();
    }
    ++(frame.type == Type::kResolveContention ? stats().contentions : stats().solicitations);
    ring_.on_holder_frame(frame.sa, frame.type, start);
    cycle_ = {
        .exchange = {.initiator = frame.sa, .kind = Exchange::Kind::kMaintenance, .start = start}};
  }

  void on_request(const MacFrame& frame, Time start, Time end) {
    const bool wants_response = frame.action == Action::kRequestWithResponse;
    const auto llc = frame.type == Type::kLlcData ? parse_llc(frame.data) : std::nullopt;
    const auto control = llc ? std::optional(llc->control) : std::nullopt;
    if (wants_response) ++collector_.stats(frame.da).requests;
    if (wants_response && is_retry(frame, control)) {
      collector_.stats(frame.da).retries.add(start);
      collector_.stats(frame.da).unanswered.add(start);
      ++cycle_->tries;
      cycle_->request_end = end;
      return;
    }
    close_cycle(frame.sa, start);
    ring_.on_holder_frame(frame.sa, frame.type, start);
    classes_.on_message(frame.priority(), start);
    cycle_ = {.exchange = {.initiator = frame.sa,
                           .responder = wants_response ? std::optional(frame.da) : std::nullopt,
                           .priority = frame.priority(),
                           .start = start},
              .request_end = end,
              .control = control};
  }

  bool is_retry(const MacFrame& frame, std::optional<std::uint8_t> control) const {
    return cycle_ && cycle_->waiting() && cycle_->exchange.initiator == frame.sa &&
           cycle_->exchange.responder == frame.da &&
           cycle_->exchange.priority == frame.priority() && cycle_->control == control;
  }

  // A station may answer without being in the ring.
  void on_response(const MacFrame& frame, Time time) {
    collector_.heard(frame.sa, Role::kSlave, time);
    if (!cycle_ || !cycle_->waiting() || cycle_->exchange.responder != frame.sa) {
      ++collector_.bus().replies_without_request;
      return;
    }
    cycle_->exchange.answered = true;
    if (collector_.stream().bit_rate)
      collector_.responded(frame.sa, time, time - cycle_->request_end);
    const auto llc = frame.type == Type::kLlcData ? parse_llc(frame.data) : std::nullopt;
    if (llc && llc->is_refusal()) ++collector_.stats(frame.sa).refusals;
  }

  // `sender` begins the next frame at `time`.
  void close_cycle(Address sender, Time time) {
    if (!cycle_) return;
    Cycle cycle = *std::exchange(cycle_, std::nullopt);
    cycle.exchange.end = time;
    if (sender == cycle.exchange.initiator) collector_.exchange_done(cycle.exchange);
    if (!cycle.waiting()) return;
    const Address asked = *cycle.exchange.responder;
    collector_.stats(asked).unanswered.add(cycle.exchange.start);
    // The presence of a member is the ring's to judge.
    const StationState* station = collector_.find(asked);
    if (cycle.tries < 2 || cycle.garbled || station == nullptr || station->role == Role::kMaster)
      return;
    collector_.lost(asked, cycle.exchange.start,
                    fmt::format("Station {} stopped answering station {}.", address_text(asked),
                                address_text(cycle.exchange.initiator)));
  }

  void on_unreadable(const Frame& frame) {
    const bool damaged = frame.kind == FrameKind::kDamaged && frame.damage != Damage::kSnapped;
    if (cycle_ && cycle_->waiting()) {
      cycle_->garbled = true;
      if (damaged) ++collector_.stats(*cycle_->exchange.responder).damaged_frames;
    } else if (cycle_) {
      close_cycle(cycle_->exchange.initiator, frame.time);
    }
    ring_.on_unreadable();
  }

  void on_gap() {
    cycle_.reset();
    ring_.forget();
    stamps_.gap();
  }

  Collector& collector_;
  MacReader reader_;
  Roster roster_;
  AccessClasses classes_;
  LogicalRing ring_;
  OverlapCheck stamps_;
  std::optional<Cycle> cycle_;
};

}  // namespace

TrackerType tracker_type() {
  return {.protocol = Protocol::kTokenBus,
          .make = [](Collector& collector) -> std::unique_ptr<Tracker> {
            return std::make_unique<MacTracker>(collector);
          },
          .carries_data = carries_data};
}

}  // namespace fieldtap::measure::token_bus
