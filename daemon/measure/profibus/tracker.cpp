#include "daemon/measure/profibus/tracker.h"

#include <array>
#include <utility>

#include "daemon/measure/profibus/hold_rule.h"
#include "daemon/measure/profibus/masters.h"
#include "daemon/measure/profibus/message_cycles.h"
#include "daemon/measure/profibus/pauses.h"
#include "daemon/measure/profibus/stamp_check.h"
#include "daemon/measure/profibus/token_ring.h"
#include "daemon/measure/profibus/witness.h"
#include "decoders/profibus/pa.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::measure::profibus {
namespace {

// The master at address 0 claims the token after this many slot times, and the others later.
constexpr int kTimeoutSlots = 6;

class FdlTracker final : public Tracker {
 public:
  explicit FdlTracker(Collector& collector)
      : collector_(collector),
        rate_(collector.stream().bit_rate),
        witness_(collector),
        ring_(collector),
        dp_(collector),
        cycles_(collector, dp_),
        masters_(collector) {
    if (!rate_) return;
    for (std::size_t size = 0; size < lengths_.size(); ++size)
      lengths_[size] = telegram_time(size, *rate_);
    slot_time_ = default_slot_time_ = rate_->time_of(defaults_at(*rate_).tsl);
    longest_slot_time_ = rate_->time_of(kMaxTslBits);
    if (times_intervals(collector.stream().timing))
      stamps_.emplace(*rate_, collector.stream().timing == Timing::kExact
                                  ? collector.stream().resolution
                                  : Duration{});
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
    witness_.abandon();
    believe_doubtful();
    cycles_.abandon();
    ring_.settle();
  }

  bool places_damage() const override { return true; }

  void on_unsure_stamps(Unsure why) override {
    ring_.on_unsure_stamps();
    if (why != Unsure::kRough) cycles_.mistrust();
    dp_.miss_all();
    if (why != Unsure::kStalled) doubt_polls();
    previous_size_ = 0;
  }

  void describe(Measurements& measurements) const override {
    measurements.ring = ring_.members();
    measurements.detail = Detail{dp_.slaves(), cycles_.missing(), masters_.parameters(),
                                 dp_.services().responders(), dp_.masters().in_clear()};
    if (measurements.stream.timing != Timing::kExact || exact()) return;
    measurements.stream.timing = Timing::kBatched;
    measurements.timing_note =
        stamps_ ? stamps_->doubt() : "the stamps cannot be checked without the rate; give --baud";
  }

 private:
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
    believe_doubtful();
    // One branch for each kind, with all its steps, so that the processor guesses only once.
    if (frame.bytes[0] == static_cast<int>(Delimiter::kToken)) {
      on_token(parse(frame.bytes), frame.time, end, idle_before(frame, end, false));
    } else if (const Telegram telegram = parse(frame.bytes); telegram.is_request()) {
      on_request(telegram, frame.time, idle_before(frame, end, false));
    } else {
      const Idle idle = idle_before(frame, end, true);
      const bool answers = cycles_.on_reply(telegram, frame.time, idle);
      if (!answers) on_unasked_reply(frame);
      witness_.on_reply(telegram, frame.time, idle, answers);
      masters_.on_reply();
      if (!telegram.is_short_ack()) count_frame(telegram.sa);
    }
    after_junk_ = false;
  }

  // The one that idle_before() was last given.
  void count_frame(Address sender) {
    StationStats& stats = collector_.stats(sender);
    ++stats.frames;
    stats.sent_bytes += previous_size_;
  }

  // Empty where the stamps cannot tell.
  Idle idle_before(const Frame& frame, Time end, bool is_reply) {
    const Duration idle = frame.time - previous_end_;
    const bool known =
        previous_size_ > 0 && stamps_ && stamps_->check(idle, previous_size_, is_reply);
    previous_end_ = end;
    previous_size_ = frame.bytes.size();
    return {idle, known};
  }

  void on_token(const Telegram& token, Time start, Time end, Idle idle) {
    witness_.on_token(token, start, idle);
    const Pause pause = classify(idle);
    const bool may_be_claim = pause == Pause::kTimeout && token.sa == token.da;
    cycles_.on_token(token.sa, start, !may_be_claim && within_cycle(idle));
    ring_.on_token({token.sa, token.da, start, end, pause});
    masters_.on_token(token, idle);
    count_frame(token.sa);
  }

  void on_request(const Telegram& request, Time time, Idle idle) {
    witness_.on_request(request, time, idle);
    learn_slot_time(idle);
    // A pending token comes first: it is older than this request, and no cycle is open beside it.
    ring_.on_request(request.sa, request.fc.request() == Request::kFdlStatus, time);
    cycles_.on_request(request, time, within_cycle(idle));
    masters_.on_request(request, dp_.service_of(request), time, idle);
    sight(request, Role::kMaster, time);
    count_frame(request.sa);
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
    witness_.on_unreadable(frame, {frame.time - previous_end_, previous_size_ > 0 && exact()});
    doubtful_.reset();
    const std::size_t size = frame.bytes.size();
    masters_.on_unreadable();
    if (frame.kind == FrameKind::kGap) doubt_polls();
    if (frame.kind == FrameKind::kJunk && size >= kShortestRequestBytes)
      doubt_polls(frame.time + length_of(frame));
    if (frame.kind == FrameKind::kGap) {
      cycles_.abandon();
      ring_.on_gap();
      dp_.on_gap();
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
    previous_size_ = 0;
  }

  void doubt_polls(std::optional<Time> until = std::nullopt) {
    dp_.doubt_all(until);
    masters_.doubt();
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

  bool within_cycle(Idle idle) const { return !idle.known || idle.length <= longest_slot_time_; }

  // A master waits one slot time for a reply that does not come.
  void learn_slot_time(Idle idle) {
    if (!cycles_.awaits_reply() || !idle.known || !within_cycle(idle)) [[likely]]
      return;
    shortest_wait_ = std::min(shortest_wait_, idle.length);
    slot_time_ = std::max(default_slot_time_, shortest_wait_);
  }

  Pause classify(Idle idle) {
    if (!idle.known || !exact()) return Pause::kUnknown;
    learn_slot_time(idle);
    if (idle.length >= kTimeoutSlots * slot_time_) [[unlikely]]
      return Pause::kTimeout;
    return idle.length <= 2 * slot_time_ ? Pause::kShort : Pause::kLong;
  }

  Collector& collector_;
  std::optional<BitRate> rate_;
  std::optional<StampCheck> stamps_;
  Witness witness_;
  TokenRing ring_;
  DpSlaves dp_;
  MessageCycles cycles_;
  Masters masters_;

  std::array<Duration, 256> lengths_{};  // on the wire, by a frame's size
  // Of the valid frame before. The size is zero where there is none.
  Time previous_end_;
  std::size_t previous_size_ = 0;
  std::optional<Sighting> doubtful_;
  bool after_junk_ = false;
  Duration default_slot_time_{};
  Duration slot_time_{};
  Duration longest_slot_time_{};
  Duration shortest_wait_ = Duration::max();  // for a reply that did not come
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
          .carries_data = is_user_request,
          .make_rule = [](QueueInference& queues, std::optional<Duration> ttr)
              -> std::unique_ptr<SendingRule> { return std::make_unique<HoldRule>(queues, ttr); },
          .make_pause_sorter = make_pause_sorter,
          .find_host_stamps = find_host_stamps};
}

}  // namespace fieldtap::measure::profibus
