#include "daemon/measure/mvb/tracker.h"

#include <algorithm>
#include <utility>

#include "daemon/measure/mvb/arbitration.h"
#include "daemon/measure/mvb/conversations.h"
#include "daemon/measure/mvb/devices.h"
#include "daemon/measure/mvb/lines.h"
#include "daemon/measure/mvb/ports.h"
#include "decoders/line/line_code.h"

namespace fieldtap::measure::mvb {
namespace {

using Reply = Telegram::Reply;

// A master frame that comes within this time of the bus being free follows without a pause.
constexpr Duration kBackToBack = std::chrono::microseconds{20};
// An end delimiter and the longest gap, with room for a coarse stamp.
constexpr Duration kTrailerReach = std::chrono::microseconds{8};

// Puts frames together into telegrams, and hands each to the part that follows its kind.
class BusTracker final : public Tracker {
 public:
  explicit BusTracker(Collector& collector)
      : collector_(collector),
        exact_(collector.stream().timing == Timing::kExact),
        undersampled_(line::is_undersampled(collector.stream())),
        lines_(collector, undersampled_),
        ports_(collector, undersampled_),
        devices_(collector),
        arbitration_(collector),
        conversations_(collector) {}

  void on_frame(const Frame& frame) override {
    if (frame.kind == FrameKind::kGap) return on_gap();
    const FrameView view(frame.bytes);
    if (lines_.is_copy(frame)) return on_copy(frame);
    if (frame.kind == FrameKind::kJunk) return on_junk(frame, view);
    collector_.bus().busy += view.duration();
    if (frame.kind == FrameKind::kDamaged) return on_damaged(frame, view);
    if (view.type() == FrameType::kTrailer) return on_trailer(frame, view);
    if (!view.captured().checks) ++traffic().unchecked_frames;
    view.type() == FrameType::kMaster ? on_master(frame, view) : on_slave(frame, view);
  }

  void settle() override {
    break_off();
    ports_.settle();
  }

  void describe(Measurements& measurements) const override {
    Detail detail{.shared_stamps = shared_stamps_};
    ports_.describe(detail);
    devices_.describe(detail);
    if (exact_ && overlaps_ > 2 && overlaps_ > stamped_replies_ / 20) {
      measurements.stream.timing = Timing::kBatched;
      measurements.timing_note = "replies are stamped before their master frames have ended";
    } else if (exact_) {
      detail.basic_period = basic_period_.period();
    }
    measurements.detail = std::move(detail);
  }

 private:
  TrafficStats& traffic() { return collector_.own<Stats>().traffic; }

  // Whether a frame starts while the master of the open telegram waits for a reply.
  bool within(Duration timeout, const Frame& frame) const {
    return open_ && (!exact_ || frame.time - telegram_.start < kMasterFrameTime + timeout);
  }

  void on_master(const Frame& frame, FrameView view) {
    const Request request = view.request();
    const bool own_stamp = view.captured().own_stamp;
    ++traffic().master_frames;
    // A periodic phase is known to begin here only if what came before could be read.
    bool begins_phase = false;
    if (open_) {
      const Duration spacing = frame.time - telegram_.start;
      const bool all_read = telegram_.unreadable_before == unreadable_;
      if (all_read) share_out(spacing, own_stamp);
      begins_phase = all_read && (!is_process_data(telegram_.request.f_code) ||
                                  spacing > length_of_open() + 2 * kBackToBack);
      close(request.f_code);
    }
    if (begins_phase && is_process_data(request.f_code)) basic_period_.phase_started(frame.time);
    telegram_ = {.request = request,
                 .start = frame.time,
                 .own_stamp = own_stamp,
                 .unreadable_before = unreadable_};
    open_ = true;
    reply_has_own_stamp_ = noise_in_reply_ = false;
  }

  void on_slave(const Frame& frame, FrameView view) {
    // The other line's copy may follow a damaged one.
    const bool mends = telegram_.reply != Reply::kValid && frame.line != Line::kUnknown;
    const std::size_t expected = reply_size(telegram_.request.f_code);
    const bool fits = expected == 0 || expected == view.data_size();
    if ((telegram_.reply != Reply::kSilence && !mends) ||
        !within(fits && !noise_in_reply_ ? kMaxReplyTimeout : kReplyTimeout, frame)) {
      close(std::nullopt);
      ++unreadable_;
      ++traffic().slave_frames;
      ++collector_.bus().replies_without_request;
      return;
    }
    if (!fits) return on_wrong_length(frame, view);
    ++traffic().slave_frames;
    telegram_.reply = Reply::kValid;
    telegram_.data = view.data();
    telegram_.reply_start = frame.time;
    reply_has_own_stamp_ = view.captured().own_stamp;
    const Time request_end = telegram_.start + kMasterFrameTime;
    telegram_.reply_end = std::max(frame.time, request_end) + view.duration();
    if (!telegram_.own_stamp || !reply_has_own_stamp_) {
      shared_stamps_ = true;
    } else if (exact_) {
      ++stamped_replies_;
      if (frame.time < request_end) ++overlaps_;
      if (frame.time >= request_end) telegram_.reply_gap = frame.time - request_end;
    }
  }

  // Its checks hold, so a source that looks at one frame at a time took it for valid.
  void on_wrong_length(Frame frame, FrameView view) {
    BusStats& bus = collector_.bus();
    --bus.frames;
    collector_.skip_number();
    bus.damaged_frames.add(frame.time);
    bus.frame_bytes -= frame.bytes.size();
    bus.damaged_bytes += frame.bytes.size();
    frame.damage = Damage::kLength;
    on_damaged(frame, view);
  }

  void on_trailer(const Frame& frame, FrameView view) {
    --collector_.bus().frames;
    ++traffic().trailers;
    const Trailer trailer = view.trailer();
    collector_.heard(trailer.device, Role::kSlave, frame.time);
    ++collector_.own<Stats>().devices[trailer.device].announcements;
    const bool own_stamp = view.captured().own_stamp;
    if (!open_ || !telegram_.answered() || telegram_.trailer ||
        (exact_ && own_stamp && frame.time - telegram_.reply_end > kTrailerReach)) {
      // Its telegram could not be read, but it is a sign all the same.
      return arbitration_.on_trailer(trailer, frame.time, unreadable_);
    }
    telegram_.trailer = trailer;
    telegram_.trailer_start = std::max(frame.time, telegram_.reply_end);
    if (own_stamp && reply_has_own_stamp_) {
      traffic().trailer_gap.add(frame.time - telegram_.reply_end);
    }
  }

  void on_damaged(const Frame& frame, FrameView view) {
    const bool is_reply =
        view.type() != FrameType::kMaster && !telegram_.answered() && within(kReplyTimeout, frame);
    // Too few samples run a damaged reply together with the master frame after it.
    if (!is_reply || undersampled_) ++unreadable_;
    if (!is_reply) close(std::nullopt);
    if (is_reply && is_event_poll(telegram_.request.f_code)) {
      --collector_.bus().damaged_frames.count;
      telegram_.reply = Reply::kCollision;
      return;
    }
    if (is_reply) telegram_.reply = Reply::kGarbled;
    if (frame.damage == Damage::kLength) traffic().wrong_lengths.add(frame.time);
    lines_.on_damage(frame.time, frame.line);
  }

  void on_junk(const Frame& frame, FrameView view) {
    const bool in_reply = telegram_.reply == Reply::kSilence && within(kReplyTimeout, frame);
    noise_in_reply_ |= in_reply;
    // What is left of a frame, as opposed to a spike.
    const bool sizeable = undersampled_ || view.type() != FrameType::kBurst || view.word() > 3;
    if (sizeable) ++unreadable_;
  }

  void on_copy(const Frame& frame) {
    if (frame.kind == FrameKind::kDamaged) lines_.on_damage(frame.time, frame.line);
    if (frame.kind != FrameKind::kValid) return;
    --collector_.bus().frames;
    if (FrameView(frame.bytes).type() != FrameType::kTrailer) collector_.skip_number();
    ++traffic().redundant_copies;
  }

  void on_gap() {
    break_off();
    ports_.gap();
    basic_period_.gap();
    arbitration_.gap();
    conversations_.gap();
  }

  void break_off() {
    if (telegram_.reply == Reply::kSilence) telegram_.reply = Reply::kUnheard;
    close(std::nullopt);
  }

  Duration length_of_open() const {
    if (telegram_.trailer) return telegram_.trailer_start + kTrailerTime - telegram_.start;
    if (telegram_.answered()) return telegram_.reply_end - telegram_.start;
    const Duration garbled = wire_time(reply_size(telegram_.request.f_code));
    return kMasterFrameTime +
           (telegram_.reply == Reply::kGarbled ? std::max(garbled, kReplyTimeout) : kReplyTimeout);
  }

  // Gives the time from the open telegram to the next to its phase, or to neither if it was idle.
  void share_out(Duration spacing, bool next_has_own_stamp) {
    const Duration pause = spacing - length_of_open();
    telegram_.length = pause < kBackToBack ? spacing : length_of_open();
    TrafficStats& stats = traffic();
    stats.scheduled += spacing;
    (is_process_data(telegram_.request.f_code) ? stats.periodic : stats.sporadic) +=
        telegram_.length;
    if (telegram_.reply_gap && next_has_own_stamp && pause >= Duration{} && pause < kBackToBack) {
      stats.master_gap.add(pause);
    }
  }

  // Where the samples cannot tell a collision from damage or noise, the master's next move does.
  void judge_reply(std::optional<FCode> next) {
    const bool searches_on = next == FCode::kGroupEvent || next == FCode::kSingleEvent;
    if (telegram_.reply == Reply::kCollision && undersampled_ && !searches_on) {
      telegram_.reply = Reply::kGarbled;
      collector_.bus().damaged_frames.add(telegram_.start);
    }
    if (telegram_.reply != Reply::kSilence || !noise_in_reply_) return;
    if (telegram_.request.f_code == FCode::kGeneralEvent && searches_on) {
      telegram_.reply = Reply::kCollision;
    } else if (undersampled_) {
      telegram_.reply = Reply::kGarbled;
    }
  }

  void close(std::optional<FCode> next) {
    if (!std::exchange(open_, false)) return;
    judge_reply(next);
    if (telegram_.length == Duration{}) telegram_.length = length_of_open();
    if (telegram_.reply_gap) traffic().reply_gap.add(*telegram_.reply_gap);
    if (telegram_.reply_gap > kReplyTimeout) traffic().late_replies.add(telegram_.reply_start);
    const FCode code = telegram_.request.f_code;
    if (is_process_data(code)) {
      ports_.on_telegram(telegram_);
      arbitration_.on_process_data(telegram_, ports_.source_of(telegram_.address()));
    }
    if (addresses_device(code)) devices_.on_telegram(telegram_);
    if (is_event_poll(code)) arbitration_.on_event_poll(telegram_);
    if (code == FCode::kMessageData) {
      arbitration_.on_message_poll(telegram_);
      if (telegram_.answered()) conversations_.on_packet(telegram_);
    }
    if (telegram_.trailer) {
      traffic().arbitration += telegram_.trailer_start + kTrailerTime - telegram_.reply_end;
      arbitration_.on_trailer(*telegram_.trailer, telegram_.trailer_start, unreadable_);
    }
    ports_.look_for_stale(telegram_);
  }

  Collector& collector_;
  bool exact_;
  bool undersampled_;
  LineWatch lines_;
  PortWatch ports_;
  DeviceWatch devices_;
  Arbitration arbitration_;
  Conversations conversations_;
  BasicPeriodEstimator basic_period_;

  Telegram telegram_;
  bool open_ = false;
  bool reply_has_own_stamp_ = false;
  bool noise_in_reply_ = false;
  Count unreadable_ = 0;

  bool shared_stamps_ = false;
  Count stamped_replies_ = 0;
  Count overlaps_ = 0;
};

}  // namespace

TrackerType tracker_type() {
  return {.protocol = Protocol::kMvb, .make = [](Collector& collector) -> std::unique_ptr<Tracker> {
            return std::make_unique<BusTracker>(collector);
          }};
}

}  // namespace fieldtap::measure::mvb
