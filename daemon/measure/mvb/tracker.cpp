#include "daemon/measure/mvb/tracker.h"

#include <algorithm>
#include <utility>

#include "daemon/measure/mvb/arbitration.h"
#include "daemon/measure/mvb/conversations.h"
#include "daemon/measure/mvb/devices.h"
#include "daemon/measure/mvb/lines.h"
#include "daemon/measure/mvb/ports.h"
#include "daemon/measure/mvb/senders.h"
#include "daemon/measure/mvb/silence.h"
#include "decoders/line/line_code.h"

namespace fieldtap::measure::mvb {
namespace {

using Reply = Telegram::Reply;

// A master frame that comes within this time of the bus being free follows without a pause.
constexpr Duration kBackToBack = std::chrono::microseconds{20};
// An end delimiter and the longest gap, with room for a coarse stamp.
constexpr Duration kTrailerReach = std::chrono::microseconds{8};

// No master gives up on a reply this soon, so what starts by then is the reply, whatever it seems.
constexpr Duration kPromptReply = std::chrono::microseconds{12};
// What starts this soon after the end of a garbled reply is no master frame, but more of that
// reply.
constexpr Duration kGarbleReach = std::chrono::microseconds{2};
// Of a burst, in bit times. Anything longer is what is left of a frame.
constexpr std::uint16_t kLongestSpike = 3;
// Recalled from the standard; a vendor's test generator has 7.5 and 8.5 µs.
constexpr Duration kAllowedSkew = std::chrono::microseconds{8};

// Puts frames together into telegrams, and hands each to the part that follows its kind.
class BusTracker final : public Tracker {
 public:
  explicit BusTracker(Collector& collector)
      : collector_(collector),
        exact_(collector.stream().timing == Timing::kExact),
        undersampled_(line::is_undersampled(collector.stream())),
        lines_(collector, undersampled_),
        senders_(collector, lines_, undersampled_),
        ports_(collector, undersampled_),
        devices_(collector),
        arbitration_(collector),
        conversations_(collector) {}

  void on_frame(const Frame& frame) override {
    if (frame.kind == FrameKind::kGap) return on_gap();
    const FrameView view(frame.bytes);
    if (const Duration pause = silence_.pause_before(frame.time); pause > kBackToBack)
      on_pause(pause, frame.time);
    silence_.on_frame(frame.time);
    if (frame.kind == FrameKind::kJunk) return on_junk(frame, view);
    collector_.bus().busy += view.duration();
    if (frame.kind == FrameKind::kDamaged) return on_damaged(frame, view);
    if (view.type() == FrameType::kTrailer) return on_trailer(frame, view);
    if (!view.captured().checks) ++traffic().unchecked_frames;
    if (view.type() == FrameType::kSlave) return on_slave(frame, view);
    // Too few samples can turn the delimiter of a 16-bit reply into a master's.
    if (undersampled_ && is_prompt(frame, view))
      return on_misfit(frame, view, Damage::kStartDelimiter);
    on_master(frame, view);
  }

  bool is_silence(Duration pause) const override {
    if (silence_.is_usual(pause) || !has_exact_stamps()) return false;
    // A master that has just taken over has every reason to poll.
    const bool handed_over = telegram_.request.f_code == FCode::kMastershipTransfer;
    if (silence_.never_rests((handed_over ? 2 : 8) * SilenceLimit::kLeast)) return true;
    const auto period = ports_.shortest_period();
    return period && 2 * pause > 5 * *period;
  }

  void hear_both_lines() override { lines_.hear_both(); }

  void settle() override {
    break_off();
    ports_.settle();
  }

  void describe(Measurements& measurements) const override {
    Detail detail{.shared_stamps = shared_stamps_};
    ports_.describe(detail);
    devices_.describe(detail);
    conversations_.describe(detail);
    if (exact_ && !has_exact_stamps()) {
      measurements.stream.timing = Timing::kBatched;
      measurements.timing_note = "replies are stamped before their master frames have ended";
    } else if (exact_) {
      detail.basic_period = basic_period_.period();
    }
    measurements.detail = std::move(detail);
  }

 private:
  TrafficStats& traffic() { return collector_.own<Stats>().traffic; }

  bool has_exact_stamps() const {
    return exact_ && (overlaps_ <= 2 || overlaps_ <= stamped_replies_ / 20);
  }

  void on_pause(Duration pause, Time end) {
    if (pause <= kLongestPause && (pause <= SilenceLimit::kLeast || !is_silence(pause)))
      return silence_.learn(pause);
    silence_.skip(pause);
    traffic().silence.add(pause);
    devices_.on_bus_silent(telegram_.start);
    ports_.resume(end);
  }

  bool is_prompt(const Frame& frame, FrameView view) const {
    return exact_ && telegram_.reply == Reply::kSilence && telegram_.own_stamp &&
           view.captured().own_stamp && within(kPromptReply, frame);
  }

  // Without its delimiter, a poll shows by its length and by following the telegram before it.
  bool is_poll(const Frame& frame, FrameView view) const {
    if (view.type() != FrameType::kBurst) return view.type() == FrameType::kMaster;
    return open_ && exact_ &&
           std::chrono::abs(view.duration() - kMasterFrameTime) < kMasterFrameTime / 8 &&
           frame.time - telegram_.start < length_of_open() + kBackToBack;
  }

  bool is_fragment(const Frame& frame) const {
    if (!open_ || !exact_ || telegram_.damage == Damage::kNone || telegram_.answered())
      return false;
    const std::size_t size = std::max<std::size_t>(reply_size(telegram_.request.f_code), 2);
    return frame.time - telegram_.reply_start < wire_time(size) + kGarbleReach;
  }

  // Whether a frame starts while the master of the open telegram waits for a reply.
  bool within(Duration timeout, const Frame& frame) const {
    return open_ && (!exact_ || frame.time - telegram_.start < kMasterFrameTime + timeout);
  }

  void on_master(const Frame& frame, FrameView view) {
    const Request request = view.request();
    const bool own_stamp = view.captured().own_stamp;
    ++traffic().master_frames;
    if (!is_process_data(request.f_code)) silence_.on_other_poll();
    senders_.on_poll(frame.time, lines_.on_valid(frame));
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
    const Line lacking = lines_.on_valid(frame);
    const std::size_t expected = reply_size(telegram_.request.f_code);
    const bool fits = expected == 0 || expected == view.data_size();
    const bool may_be_late = fits && !noise_in_reply_ && telegram_.unreadable_before == unreadable_;
    if (telegram_.reply != Reply::kSilence ||
        !within(may_be_late ? kMaxReplyTimeout : kReplyTimeout, frame) || overruns(frame, view)) {
      return on_stray_reply(frame, fits);
    }
    if (!fits) return on_misfit(frame, view, Damage::kLength);
    ++traffic().slave_frames;
    telegram_.reply = Reply::kValid;
    telegram_.lacking = lacking;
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

  // Whether the reply starts before its poll has ended, and an earlier poll still lacks one.
  bool overruns(const Frame& frame, FrameView view) {
    return frame.time - telegram_.start < kMasterFrameTime && telegram_.own_stamp &&
           view.captured().own_stamp && senders_.on_disorder(frame.time, false);
  }

  void on_stray_reply(const Frame& frame, bool fits) {
    // No master frame can have gone unheard between the two.
    const bool second = open_ && exact_ && fits && telegram_.answered() && reply_has_own_stamp_ &&
                        frame.time - telegram_.reply_end < kMasterFrameTime;
    const bool awaited = open_ && telegram_.reply == Reply::kSilence &&
                         frame.time - telegram_.start < kMasterFrameTime;
    if (!awaited) close(std::nullopt);
    if (!senders_.on_disorder(frame.time, false) && second)
      senders_.on_second_reply(telegram_, frame.time);
    ++unreadable_;
    ++traffic().slave_frames;
    ++collector_.bus().replies_without_request;
  }

  // Its checks hold, so a source that looks at one frame at a time took it for valid.
  void on_misfit(Frame frame, FrameView view, Damage damage) {
    BusStats& bus = collector_.bus();
    --bus.frames;
    collector_.skip_number();
    bus.damaged_frames.add(frame.time);
    bus.frame_bytes -= frame.bytes.size();
    bus.damaged_bytes += frame.bytes.size();
    frame.damage = damage;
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
    const bool fragment = is_fragment(frame);
    const bool is_reply = fragment || is_prompt(frame, view) ||
                          (view.type() != FrameType::kMaster && !telegram_.answered() &&
                           telegram_.reply != Reply::kGarbled && within(kReplyTimeout, frame));
    // Too few samples run a damaged reply together with the master frame after it.
    if (!is_reply || undersampled_) ++unreadable_;
    const bool was_poll = !is_reply && is_poll(frame, view);
    if (!is_reply) close(std::nullopt);
    if (is_reply) take_garble(frame, view, fragment);
    // Colliding answers do not make a longer frame with good checks.
    if (is_reply && is_event_poll(telegram_.request.f_code) &&
        (telegram_.wrong_size == 0 || undersampled_)) {
      --collector_.bus().damaged_frames.count;
      telegram_.reply = Reply::kCollision;
      return;
    }
    const bool after_silence = senders_.on_disorder(frame.time, true);
    if (is_reply) {
      telegram_.reply = Reply::kGarbled;
      telegram_.after_silence |= after_silence;
    } else if (was_poll) {
      senders_.on_damaged_poll(frame.time, devices_.master(), after_silence);
    } else if (view.type() == FrameType::kBurst) {
      senders_.on_burst();
    }
    if (frame.damage == Damage::kLength) traffic().wrong_lengths.add(frame.time);
    lines_.on_damage(frame.time, frame.line);
  }

  void take_garble(const Frame& frame, FrameView view, bool fragment) {
    if (fragment) {
      telegram_.fragments = static_cast<std::uint8_t>(std::min(telegram_.fragments + 1, 255));
      return;
    }
    telegram_.reply_start = frame.time;
    telegram_.damage = frame.kind == FrameKind::kJunk ? Damage::kStartDelimiter : frame.damage;
    if (frame.damage == Damage::kLength && view.type() == FrameType::kSlave &&
        check_body(view.type(), view.body(), view.captured().checks) == Damage::kNone) {
      telegram_.wrong_size = static_cast<std::uint8_t>(view.data_size());
    }
  }

  void on_junk(const Frame& frame, FrameView view) {
    const bool in_reply = telegram_.reply == Reply::kSilence && within(kReplyTimeout, frame);
    noise_in_reply_ |= in_reply;
    if (!undersampled_ && view.type() == FrameType::kBurst && view.word() <= kLongestSpike) {
      ++traffic().spikes;
      return;
    }
    ++unreadable_;
    const bool fragment = is_fragment(frame);
    if (fragment || in_reply) take_garble(frame, view, fragment);
    if (!fragment && !in_reply && telegram_.reply == Reply::kSilence) close(std::nullopt);
    telegram_.after_silence |= senders_.on_disorder(frame.time, true);
  }

  void on_gap() {
    break_off();
    silence_.gap();
    senders_.gap();
    devices_.gap();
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
    } else if (undersampled_ || (telegram_.damage != Damage::kNone &&
                                 (is_process_data(telegram_.request.f_code) ||
                                  telegram_.request.f_code == FCode::kDeviceStatus))) {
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
    senders_.on_telegram(telegram_);
    if (is_process_data(code)) {
      ports_.on_telegram(telegram_);
      if (const auto device = ports_.take_silent_source()) [[unlikely]]
        devices_.on_ports_silent(*device, telegram_.start);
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
  SenderWatch senders_;
  PortWatch ports_;
  DeviceWatch devices_;
  Arbitration arbitration_;
  Conversations conversations_;
  BasicPeriodEstimator basic_period_;
  SilenceLimit silence_;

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
  return {.protocol = Protocol::kMvb,
          .make = [](Collector& collector) -> std::unique_ptr<Tracker> {
            return std::make_unique<BusTracker>(collector);
          },
          .shortest_silence = SilenceLimit::kLeast,
          .two_lines = TwoLines{are_copies, kReachOfACopy, kAllowedSkew}};
}

}  // namespace fieldtap::measure::mvb
