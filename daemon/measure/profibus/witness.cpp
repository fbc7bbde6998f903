#include "daemon/measure/profibus/witness.h"

#include <algorithm>
#include <utility>

#include "decoders/line/line_code.h"
#include "decoders/profibus/dp.h"
#include "decoders/profibus/scanner.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::measure::profibus {
namespace {

// In slot times.
constexpr double kSlowStart = 0.85;
constexpr double kLateStart = 0.95;
constexpr double kSilentHold = 2.5;
// A master that has the bus to itself keeps nobody else waiting.
constexpr std::chrono::milliseconds kSilentHoldAlone{20};
constexpr std::uint8_t kDiagnosisSap = 60;
constexpr std::size_t kShortestMasterFrame = 3;
constexpr std::size_t kBytesOfASecondReply = 4;

}  // namespace

Witness::Witness(Collector& collector)
    : collector_(collector), exact_(collector.stream().timing == Timing::kExact) {
  const auto rate = collector.stream().bit_rate;
  if (!rate) return;
  default_slot_time_ = latest_slot_time_ = rate->time_of(defaults_at(*rate).tsl);
  slow_ = std::chrono::duration_cast<Duration>(default_slot_time_ * kSlowStart);
  character_ = rate->time_of(kCharacterBits);
  tail_ = rate->time_of(kTsynBits - 2);
}

Duration Witness::slot_time(Address master) const {
  const Duration own = peers_[number(master)].slot_time;
  return own > Duration{} ? own : latest_slot_time_;
}

bool Witness::is_late(Idle idle, Address master) const {
  return exact_ && idle.known && idle.length >= slot_time(master) * kLateStart;
}

[[gnu::noinline]] void Witness::note_master(const MasterFrame& next) {
  const int repeats = std::exchange(token_repeats_, 0);
  if (stretch_) return end_stretch(!next.token && next.receiver == asked_);
  if (turn_ == Turn::kUnknown) return;
  if (turn_ == Turn::kPassed && next.token && next.sender == last_sender_ &&
      next.receiver == master_) {
    token_repeats_ = repeats + 1;
    return;
  }
  if (turn_ == Turn::kAsked) {
    Signs& signs = collector_.signs(asked_);
    ++signs.silent_tries;
    if (!flags(asked_).silent) signs.silences.add(next.time);
    flags(asked_).silent = true;
  }
  if (next.sender != master_) return;
  if (repeats > 0) collector_.signs(master_).missed_tokens.add(next.time);
  if (!next.idle.known) return;
  if (turn_ == Turn::kPassed && exact_ && next.idle.length > slot_time(last_sender_) * kSlowStart &&
      next.idle.length < slot_time(last_sender_) * kSilentHold) {
    collector_.signs(master_).slow_starts.add(next.time);
  }
  if (turn_ == Turn::kAsked || turn_ == Turn::kPolled) note_wait(next);
  note_hold(next);
}

// The shortest wait is the slot time. It may creep up, so that a new setting is learnt.
void Witness::note_wait(const MasterFrame& next) {
  Duration& slot = peers_[number(master_)].slot_time;
  const Duration wait = next.idle.length;
  if (wait < 4 * character_) return;
  slot = slot > Duration{} ? std::min(wait, slot + slot / 64) : wait;
  latest_slot_time_ = slot;
  if (exact_) slow_ = std::min(slow_, std::chrono::duration_cast<Duration>(slot * kSlowStart));
}

void Witness::note_hold(const MasterFrame& next) {
  const Duration silence = next.idle.length;
  if (silence <= std::max(default_slot_time_, slot_time(master_)) * kSilentHold) return;
  if (alone_ && silence < kSilentHoldAlone) return;
  Signs& signs = collector_.signs(master_);
  signs.silent_holds.add(next.time - silence);
  signs.silent_holds.last = std::max(signs.silent_holds.last, next.time);
  signs.silent_hold.add(silence);
}

[[gnu::cold, gnu::noinline]] void Witness::note_request(Telegram request, Time time) {
  if (request.ssap == kClass2Sap) ++collector_.signs(request.sa).tool_requests;
  if (!flags(request.da).damaged || request.dsap != kDiagnosisSap || request.fc.fcv()) return;
  flags(request.da).damaged = false;
  collector_.signs(request.da).given_up.add(time);
}

[[gnu::noinline]] void Witness::note_reply(Telegram reply, Time time, Idle idle, bool answers) {
  const bool after_damage = stretch_.has_value();
  if (after_damage) end_stretch(false);
  const Address sender = reply.is_short_ack() ? asked_ : reply.sa;
  if (answers && !after_damage) {
    if (exact_ && idle.known && idle.length > slot_time(master_) * kSlowStart)
      collector_.signs(sender).slow_starts.add(time);
    note_answer(reply, time);
  } else if (!after_damage && turn_ != Turn::kUnknown && !reply.is_short_ack()) {
    const bool again = turn_ == Turn::kMaster && sender == last_sender_;
    if (flags(sender).silent || flags(sender).retried) {
      collector_.signs(sender).late_replies.add(time);
    } else if (again) {
      collector_.signs(sender).double_replies.add(time);
    }
    turn_ = Turn::kUnknown;
    return;
  }
  if (after_damage && !reply.is_short_ack()) flags(sender) = {};
  if (after_damage && reply.is_short_ack()) {
    turn_ = Turn::kMaster;
    last_sender_ = master_;
    return;
  }
  if (!answers && !after_damage) return;
  if (!reply.is_short_ack() && reply.da != kBroadcast) master_ = reply.da;
  turn_ = Turn::kMaster;
  last_sender_ = sender;
}

void Witness::note_answer(const Telegram& reply, Time time) {
  Peer& peer = peers_[number(asked_)];
  const Flags before = std::exchange(flags(asked_), {});
  flags(asked_).retried = before.silent;
  bool twofold = false;
  if (asked_for_data_ && turn_ == Turn::kAsked) {
    if (!reply.is_short_ack() && reply.fc.reply() == Reply::kSapNotEnabled) {
      flags(asked_).refused = true;
      peer.refused_to = master_;
    } else {
      twofold = before.refused && peer.refused_to == master_ && !reply.fc.is_refusal();
    }
  } else if (reply.ssap == kDiagnosisSap) {
    const auto diagnosis = parse_diagnosis(reply.data);
    if (diagnosis && diagnosis->ident != peer.idents[0]) {
      twofold = diagnosis->ident == peer.idents[1];
      peer.idents = {diagnosis->ident, peer.idents[0]};
    }
  }
  if (twofold) collector_.signs(asked_).double_replies.add(time);
}

// One damaged byte must not turn a reply into a request, so most of the header has to agree.
bool Witness::is_the_masters(Bytes damaged) const {
  if (damaged.size() >= kShortestMasterFrame && damaged[0] == static_cast<int>(Delimiter::kToken))
    return Address{damaged[2]} == master_;
  const auto header = parse_damaged_header(damaged);
  if (!header || header->sa == asked_ || header->da == master_) return false;
  return header->sa == master_ && (header->is_request() || header->da == asked_);
}

[[gnu::cold, gnu::noinline]] void Witness::on_unreadable(const Frame& frame, Idle idle) {
  if (frame.kind == FrameKind::kGap || frame.damage == Damage::kSnapped ||
      line::is_undersampled(collector_.stream()))
    return abandon();
  const Bytes bytes = frame.bytes;
  if (!stretch_) {
    stretch_ = {.time = frame.time, .idle = idle, .like_the_masters = is_the_masters(bytes)};
    stretch_->starts_with_ack =
        !bytes.empty() && bytes[0] == static_cast<int>(Delimiter::kShortAck);
    const std::size_t whole = bytes.empty() ? 0 : valid_size(bytes);
    stretch_->holds_a_reply = whole > kShortestMasterFrame &&
                              whole + kBytesOfASecondReply <= bytes.size() &&
                              parse(bytes.first(whole)).sa == asked_;
  }
  const Duration sent = static_cast<int>(stretch_->bytes) * character_;
  if (exact_ && frame.time - stretch_->time > sent + 4 * character_)
    stretch_->several_frames = true;
  stretch_->bytes += bytes.size();
  stretch_->damaged_frame |= frame.kind == FrameKind::kDamaged;
  stretch_->ends_like_a_frame = !bytes.empty() && bytes.back() == kEndDelimiter;
  if (const auto header = parse_damaged_header(bytes); header && header->is_request())
    flags(header->da).damaged = true;
}

void Witness::abandon() {
  // Junk at the end is most likely a frame that the capture cut.
  if (stretch_ && stretch_->damaged_frame) end_stretch(false);
  stretch_.reset();
  turn_ = Turn::kUnknown;
  token_repeats_ = 0;
  flags_ = {};
}

void Witness::end_stretch(bool repeated) {
  const Stretch stretch = *std::exchange(stretch_, std::nullopt);
  if (turn_ == Turn::kUnknown && !stretch.damaged_frame) return;
  collector_.damaged(stretch.time, charge(stretch, repeated));
}

std::optional<Address> Witness::charge(const Stretch& stretch, bool repeated) {
  if (turn_ == Turn::kUnknown) return std::nullopt;
  if (turn_ == Turn::kAsked || turn_ == Turn::kPolled) return charge_reply(stretch, repeated);
  // What follows a frame without a pause is its sender's, or that of a twin with a longer reply.
  const bool after_reply = turn_ == Turn::kMaster && last_sender_ != master_;
  const bool tail = exact_ && stretch.idle.known ? stretch.idle.length < tail_
                                                 : after_reply && repeated && flags(asked_).refused;
  if (tail && !stretch.like_the_masters) {
    const bool second_reply = stretch.starts_with_ack ||
                              (stretch.bytes >= kBytesOfASecondReply && stretch.ends_like_a_frame);
    if (after_reply && second_reply && !flags(asked_).retried)
      collector_.signs(last_sender_).double_replies.add(stretch.time);
    return last_sender_;
  }
  // A token has no checksum, so its receiver may be a bit error.
  if (stretch.bytes < kShortestMasterFrame || collector_.find(master_) == nullptr)
    return std::nullopt;
  if (turn_ == Turn::kMaster) return master_;
  if (is_late(stretch.idle, last_sender_)) {
    collector_.signs(master_).collisions.add(stretch.time);
    return std::nullopt;
  }
  if (!stretch.several_frames) ++collector_.signs(master_).damage_after_token;
  return master_;
}

std::optional<Address> Witness::charge_reply(const Stretch& stretch, bool repeated) {
  const bool spike = stretch.bytes < kShortestMasterFrame && !stretch.damaged_frame;
  const bool early = exact_ && stretch.idle.known && stretch.idle.length < slot_time(master_) / 3;
  if ((stretch.like_the_masters && !early) || (!spike && is_late(stretch.idle, master_))) {
    if (turn_ == Turn::kPolled) return master_;
    collector_.signs(asked_).collisions.add(stretch.time);
    flags(asked_).damaged = true;
    return std::nullopt;
  }
  if (turn_ == Turn::kPolled && collector_.find(asked_) == nullptr) return std::nullopt;
  // It is what is left of a short acknowledgement only if the master missed that.
  if (spike && !repeated && !flags(asked_).damaged) return std::nullopt;
  flags(asked_).damaged = true;
  Signs& signs = collector_.signs(asked_);
  ++signs.damaged_replies;
  if (stretch.holds_a_reply) signs.double_replies.add(stretch.time);
  return asked_;
}

}  // namespace fieldtap::measure::profibus
