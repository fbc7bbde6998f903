#include "daemon/measure/profibus/tracker.h"

#include <array>
#include <utility>

#include "daemon/measure/profibus/message_cycles.h"
#include "daemon/measure/profibus/stamp_check.h"
#include "daemon/measure/profibus/token_ring.h"
#include "decoders/profibus/pa.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::profibus {
namespace {

// The master at address 0 claims the token after this many slot times, and the others later.
constexpr int kTimeoutSlots = 6;

class FdlTracker final : public Tracker {
 public:
  explicit FdlTracker(Collector& collector)
      : collector_(collector),
        rate_(collector.stream().bit_rate),
        ring_(collector),
        dp_(collector),
        cycles_(collector, dp_) {
    if (!rate_) return;
    for (std::size_t size = 0; size < lengths_.size(); ++size)
      lengths_[size] = telegram_time(size, *rate_);
    slot_time_ = rate_->time_of(defaults_at(*rate_).tsl);
    longest_slot_time_ = rate_->time_of(kMaxTslBits);
    if (collector.stream().timing == Timing::kExact)
      stamps_.emplace(*rate_, collector.stream().resolution);
  }

  void on_frame(const Frame& frame) override {
    const Duration length = length_of(frame);
    collector_.bus().busy += length;
    if (frame.kind == FrameKind::kValid) [[likely]] {
      on_valid(frame, frame.time + length);
    } else {
      on_unreadable(frame);
    }
  }

  // One loop with every usual step inlined. What is rare is marked cold and noinline.
  [[gnu::flatten]] void on_valid_frames(std::span<const Frame> frames, Count& count) override {
    for (const Frame& frame : frames) {
      ++count;
      const Duration length = length_of(frame);
      collector_.bus().busy += length;
      on_valid(frame, frame.time + length);
    }
  }

  void settle() override {
    believe_doubtful();
    cycles_.abandon();
    ring_.settle();
  }

  void describe(Measurements& measurements) const override {
    measurements.ring = ring_.members();
    measurements.detail = Detail{dp_.slaves(), cycles_.missing()};
    if (measurements.stream.timing != Timing::kExact || exact()) return;
    measurements.stream.timing = Timing::kBatched;
    measurements.timing_note =
        stamps_ ? stamps_->doubt() : "the stamps cannot be checked without the rate; give --baud";
  }

 private:
  // Passed by reference: GCC copies an optional in one piece after writing it in two, which stalls
  // the processor.
  using Idle = std::optional<Duration>;
  struct Previous {
    Time end;
    std::size_t size;
  };
  struct Sighting {
    Address address;
    Role role;
    Time time;
  };

  Duration length_of(const Frame& frame) const {
    const std::size_t size = frame.bytes.size();
    if (size < lengths_.size()) [[likely]]
      return lengths_[size];
    return rate_ ? telegram_time(size, *rate_) : Duration{};
  }

  // Stamps from logic samples are ours, so what they show is the bus's own doing.
  bool exact() const { return stamps_ && (collector_.stream().sample_rate || stamps_->exact()); }

  void on_valid(const Frame& frame, Time end) {
    const Telegram telegram = parse(frame.bytes);
    const bool from_master = telegram.is_token() || telegram.is_request();
    Idle idle;
    if (previous_ && stamps_ &&
        stamps_->check(frame.time - previous_->end, previous_->size, !from_master)) {
      idle = frame.time - previous_->end;
    }
    previous_ = {end, frame.bytes.size()};
    believe_doubtful();

    if (telegram.is_token()) {
      const Pause pause = classify(idle);
      const bool may_be_claim = pause == Pause::kTimeout && telegram.sa == telegram.da;
      cycles_.on_token(telegram.sa, frame.time, !may_be_claim && within_cycle(idle));
      ring_.on_token({telegram.sa, telegram.da, frame.time, end, pause});
    } else if (from_master) {
      learn_slot_time(idle);
      // A pending token comes first: it is older than this request, and no cycle is open beside it.
      ring_.on_request(telegram.sa, telegram.fc.request() == Request::kFdlStatus, frame.time);
      cycles_.on_request(telegram, frame.time, within_cycle(idle));
      sight(telegram, Role::kMaster, frame.time);
    } else if (!cycles_.on_reply(telegram, frame.time, idle)) {
      on_unasked_reply(frame);
    }
    if (!telegram.is_short_ack()) ++collector_.stats(telegram.sa).frames;
    after_junk_ = false;
  }

  [[gnu::cold, gnu::noinline]] void on_unasked_reply(const Frame& frame) {
    const Telegram reply = parse(frame.bytes);
    const Time time = frame.time;
    ++collector_.bus().replies_without_request;
    if (reply.is_short_ack()) return;
    sight(reply, reply.fc.station_type() == StationType::kSlave ? Role::kSlave : Role::kMaster,
          time);
    if (!doubtful_ && service_of(reply) == Service::kSlaveDiag) dp_.on_diagnosis(reply, time);
  }

  void on_unreadable(const Frame& frame) {
    doubtful_.reset();
    const std::size_t size = frame.bytes.size();
    if (frame.kind == FrameKind::kGap) {
      cycles_.abandon();
      ring_.on_gap();
    } else if (frame.kind == FrameKind::kDamaged) {
      cycles_.on_damaged(frame);
      ring_.on_unreadable(
          parse_damaged_header(frame.bytes) && frame.damage != Damage::kEndDelimiter ? 0 : size);
    } else {
      cycles_.on_junk(size);
      ring_.on_unreadable(size);
      after_junk_ = true;
      // A stray byte, as from a line without bias, leaves the frames around it neighbours.
      if (size < 3) return;
    }
    previous_.reset();
  }

  // Noise passes the checks of an SD1 or SD3 once in some million bytes, so a stranger's frame in
  // the midst of junk needs a good frame after it.
  void sight(const Telegram& telegram, Role role, Time time) {
    if (telegram.sa == kBroadcast) return;
    if (after_junk_ && telegram.delimiter != Delimiter::kSd2 &&
        collector_.find(telegram.sa) == nullptr) {
      doubtful_ = {telegram.sa, role, time};
    } else {
      collector_.heard(telegram.sa, role, time);
    }
  }

  void believe_doubtful() {
    if (!doubtful_) [[likely]]
      return;
    collector_.heard(doubtful_->address, doubtful_->role, doubtful_->time);
    doubtful_.reset();
  }

  bool within_cycle(const Idle& idle) const { return !idle || *idle <= longest_slot_time_; }

  // A master waits one slot time for a reply that does not come.
  void learn_slot_time(const Idle& idle) {
    if (!idle || !cycles_.awaits_reply() || !within_cycle(idle)) return;
    learnt_slot_time_ = std::min(learnt_slot_time_.value_or(*idle), *idle);
  }

  Pause classify(const Idle& idle) {
    if (!idle || !exact()) return Pause::kUnknown;
    learn_slot_time(idle);
    const Duration slot = std::max(slot_time_, learnt_slot_time_.value_or(slot_time_));
    if (*idle >= kTimeoutSlots * slot) return Pause::kTimeout;
    return *idle <= 2 * slot ? Pause::kShort : Pause::kLong;
  }

  Collector& collector_;
  std::optional<BitRate> rate_;
  std::optional<StampCheck> stamps_;
  TokenRing ring_;
  DpSlaves dp_;
  MessageCycles cycles_;

  std::array<Duration, 256> lengths_{};  // on the wire, by a frame's size
  std::optional<Previous> previous_;
  std::optional<Sighting> doubtful_;
  bool after_junk_ = false;
  Duration slot_time_{};  // the default at this rate
  Duration longest_slot_time_{};
  std::optional<Duration> learnt_slot_time_;
};

bool is_user_request(Bytes frame) {
  const Telegram telegram = parse(frame);
  return telegram.is_request() && telegram.fc.request() != Request::kFdlStatus;
}

}  // namespace

TrackerType tracker_type() {
  return {.protocol = Protocol::kProfibus,
          .make = [](Collector& collector) -> std::unique_ptr<Tracker> {
            return std::make_unique<FdlTracker>(collector);
          },
          .infer_rate = infer_rate,
          .carries_data = is_user_request};
}

}  // namespace fieldtap::profibus
