#include "daemon/measure/h1/tracker.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/h1/schedule.h"
#include "daemon/measure/h1/visits.h"
#include "daemon/measure/tracking/overlap_check.h"

namespace fieldtap::measure::h1 {
namespace {

constexpr std::size_t kPassTokenBytes = 6;

bool wants_reply(Type type) {
  return type == Type::kCompelData || type == Type::kCompelAcknowledge ||
         type == Type::kExchangeData;
}

class LinkTracker final : public Tracker {
 public:
  explicit LinkTracker(Collector& collector)
      : collector_(collector), live_(collector), visits_(collector, live_), schedule_(collector) {}

  void on_frame(const Frame& frame) override {
    if (frame.kind == FrameKind::kGap) return on_gap();
    const auto rate = collector_.stream().bit_rate;
    const Duration length = rate ? wire_time(frame.bytes.size(), *rate) : Duration{};
    collector_.bus().busy += length;
    if (frame.kind != FrameKind::kValid) return on_unreadable(frame);
    stamps_.add(frame.time, length, collector_.stream().resolution);

    const Dlpdu dlpdu = parse(frame.bytes);
    if (is_reply(dlpdu)) return on_reply(frame.time);
    close_transaction(frame.time);
    const auto probed = std::exchange(probed_, std::nullopt);
    if (dlpdu.type == Type::kProbeResponse) return on_probe_response(probed, frame.time);
    if (dlpdu.type != Type::kClaimLas) claimant_.reset();
    dispatch(dlpdu, frame.time, frame.time + length);
  }

  void settle() override {
    transaction_.reset();
    visits_.abandon();
    live_.interrupt();
    collector_.ring_broken();
  }

  void describe(Measurements& measurements) const override {
    stamps_.describe(measurements);
    measurements.ring = live_.members();
    Detail detail{.scheduler = scheduler_, .link = link_};
    live_.describe(detail);
    if (measurements.stream.timing != Timing::kExact) {
      detail.ttr_above = detail.ttr_at_most = std::nullopt;
    } else if (detail.ttr_above && detail.ttr_at_most) {
      measurements.learnt_ttr = (*detail.ttr_above + *detail.ttr_at_most) / 2;
    }
    measurements.detail = std::move(detail);
  }

 private:
  // A frame with the reply that it may call for.
  struct Transaction {
    std::optional<Address> initiator;  // empty for the scheduler
    std::optional<DlAddress> asked;    // where a reply is due
    Priority priority;
    Time start;
    Time end;
    bool final = false;
    bool answered = false;
  };

  LinkStats& stats() { return collector_.own<Stats>().link; }

  void dispatch(const Dlpdu& dlpdu, Time start, Time end) {
    using enum Type;
    switch (dlpdu.type) {
      case kPassToken:
        circulating_ = true;
        return visits_.on_pass(dlpdu, start, end);
      case kProbeNode:
        ++stats().probes;
        probed_ = dlpdu.destination->node();
        if (const auto link = link_parameters(dlpdu)) link_ = link;
        return visits_.reclaim();
      case kTimeDistribution:
        ++stats().time_distributions;
        return on_scheduler_frame(dlpdu.source->node(), start);
      case kClaimLas:
        return on_claim(dlpdu.source->node(), start);
      case kTransferLas:
        return visits_.reclaim();
      case kUnknown:
        stats().unknown_frames.add(start);
        return visits_.on_unreadable();
      default:
        return is_from_holder(dlpdu) ? on_holder_frame(dlpdu, start, end)
                                     : on_other_frame(dlpdu, start, end);
    }
  }

  // A compel without a source is the scheduler's, unless a node has shown that it has the token.
  bool is_from_holder(const Dlpdu& dlpdu) const {
    if (!visits_.holder()) return false;
    if (dlpdu.source) return dlpdu.source->node() == visits_.holder();
    return visits_.is_taken() || (dlpdu.type != Type::kCompelData && dlpdu.type != Type::kIdle);
  }

  void on_holder_frame(const Dlpdu& dlpdu, Time start, Time end) {
    visits_.on_holder_frame(start);
    if (dlpdu.type == Type::kReturnToken || dlpdu.type == Type::kRequestInterval) {
      return visits_.on_return(start, dlpdu.type == Type::kReturnToken);
    }
    if (dlpdu.priority) {
      visits_.on_message(*dlpdu.priority, start, end);
      open_transaction(visits_.holder(), dlpdu, start, end);
    } else if (dlpdu.final) {
      visits_.on_return(end, true);
    }
  }

  void on_other_frame(const Dlpdu& dlpdu, Time start, Time end) {
    const bool by_scheduler = !dlpdu.source || dlpdu.source->value == kSchedulerAddress;
    if (!by_scheduler) {
      ++collector_.stats(dlpdu.source->node()).frames;
      collector_.heard(dlpdu.source->node(), Role::kUnknown, start);
    } else if (dlpdu.type == Type::kCompelData) {
      schedule_.on_compel(*dlpdu.destination, start);
      open_transaction(std::nullopt, dlpdu, start, end);
    }
  }

  void open_transaction(std::optional<Address> initiator, const Dlpdu& dlpdu, Time start,
                        Time end) {
    const auto asked = wants_reply(dlpdu.type) ? dlpdu.destination : std::nullopt;
    if (asked) ++collector_.stats(asked->node()).requests;
    transaction_ = {initiator, asked, *dlpdu.priority, start, end, dlpdu.final};
  }

  bool is_reply(const Dlpdu& dlpdu) const {
    if (!transaction_ || !transaction_->asked || transaction_->answered) return false;
    if (dlpdu.type != Type::kData && dlpdu.type != Type::kStatusResponse) return false;
    return !dlpdu.source || dlpdu.source->node() == transaction_->asked->node();
  }

  void on_reply(Time time) {
    const Address node = transaction_->asked->node();
    transaction_->answered = true;
    collector_.heard(node, Role::kUnknown, time);
    ++collector_.stats(node).frames;
    if (collector_.stream().bit_rate) collector_.responded(node, time, time - transaction_->end);
  }

  // The next frame begins at `time`.
  void close_transaction(Time time) {
    if (!transaction_) return;
    const Transaction done = *std::exchange(transaction_, std::nullopt);
    if (done.asked && !done.answered)
      collector_.stats(done.asked->node()).unanswered.add(done.start);
    if (!done.initiator) return schedule_.on_outcome(*done.asked, done.answered);
    collector_.exchange_done(
        {.initiator = *done.initiator,
         .responder = done.asked ? std::optional(done.asked->node()) : std::nullopt,
         .priority = static_cast<int>(done.priority),
         .start = done.start,
         .end = time,
         .answered = done.answered});
    if (done.final && visits_.holder()) visits_.on_return(time, true);
  }

  void on_probe_response(std::optional<Address> probed, Time time) {
    ++stats().probe_responses;
    if (!probed) return;
    ++collector_.stats(*probed).frames;
    live_.on_activated(*probed, time);
  }

  void on_scheduler_frame(Address node, Time time) {
    if (visits_.holder() == node) {
      visits_.on_holder_frame(time);
    } else {
      visits_.reclaim();
      ++collector_.stats(node).frames;
    }
    collector_.heard(node, Role::kMaster, time);
    const auto former = std::exchange(scheduler_, node);
    if (!former || former == node) return;
    collector_.raise(
        kSchedulerChanged, time, node,
        fmt::format("Node {} is the scheduler now, in place of node {}.", node, *former));
  }

  // A link master claims the role, with several CLs in a row, only when the link has gone silent.
  void on_claim(Address node, Time time) {
    if (std::exchange(circulating_, false)) {
      collector_.raise(kTokenLost, time, scheduler_, "The scheduler stopped passing the token.");
    }
    if (std::exchange(claimant_, node) != node) {
      collector_.raise(kSchedulerClaimed, time, node,
                       fmt::format("Node {} claimed the role of the scheduler.", node));
    }
    settle();
    schedule_.interrupt();
    on_scheduler_frame(node, time);
  }

  void on_unreadable(const Frame& frame) {
    const bool reply_due = transaction_ && transaction_->asked && !transaction_->answered;
    const auto sender = reply_due ? transaction_->asked->node() : visits_.holder();
    if (sender && frame.kind == FrameKind::kDamaged && frame.damage != Damage::kSnapped) {
      ++collector_.stats(*sender).damaged_frames;
    }
    if (reply_due) {
      transaction_.reset();
    } else {
      close_transaction(frame.time);
      schedule_.interrupt();
    }
    probed_.reset();
    visits_.on_unreadable();
    collector_.ring_disturbed();
    // Where no node holds the token it may be a PT, and then two rotations would count as one.
    if (!sender || frame.bytes.size() == kPassTokenBytes) {
      live_.interrupt();
      collector_.ring_broken();
    }
  }

  void on_gap() {
    settle();
    live_.forget();
    schedule_.interrupt();
    stamps_.gap();
    probed_.reset();
    circulating_ = false;
  }

  static constexpr std::uint32_t kSchedulerAddress = 0x0400;

  Collector& collector_;
  LiveList live_;
  Visits visits_;
  Schedule schedule_;
  OverlapCheck stamps_;

  std::optional<Transaction> transaction_;
  std::optional<Address> probed_;
  std::optional<Address> claimant_;
  std::optional<Address> scheduler_;
  std::optional<LinkParameters> link_;
  bool circulating_ = false;
};

// H1 has one rate, unless the stamps rule it out. They may then be a host's, so no other is
// assumed.
std::optional<BitRate> usual_rate(std::span<const Frame> frames, Duration resolution) {
  OverlapCheck stamps;
  for (const Frame& frame : frames) {
    if (frame.kind != FrameKind::kValid) continue;
    stamps.add(frame.time, wire_time(frame.bytes.size(), kRates[0]), resolution);
  }
  return stamps.plausible() ? std::optional(kRates[0]) : std::nullopt;
}

bool has_user_data(Bytes frame) {
  const Type type = parse(frame).type;
  return type == Type::kData || wants_reply(type);
}

}  // namespace

TrackerType tracker_type() {
  return {.protocol = Protocol::kH1,
          .make = [](Collector& collector) -> std::unique_ptr<Tracker> {
            return std::make_unique<LinkTracker>(collector);
          },
          .infer_rate = usual_rate,
          .carries_data = has_user_data};
}

}  // namespace fieldtap::measure::h1
