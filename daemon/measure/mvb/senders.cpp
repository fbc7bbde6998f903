#include "daemon/measure/mvb/senders.h"

#include <algorithm>
#include <utility>

namespace fieldtap::measure::mvb {
namespace {

// From a poll to a reply that starts as late as any master would wait.
constexpr Duration kReachOfALateReply = kMasterFrameTime + kMaxReplyTimeout;
// A reply that starts later than this is at the mercy of a master that waits less than is usual.
constexpr Duration kHesitantReply = kMasterFrameTime + std::chrono::microseconds{24};

}  // namespace

SenderWatch::SenderWatch(Collector& collector, const LineWatch& lines, bool undersampled)
    : collector_(collector),
      lines_(lines),
      times_replies_(collector.stream().timing == Timing::kExact),
      undersampled_(undersampled) {}

void SenderWatch::on_damaged_poll(Time time, std::optional<Address> master, bool after_silence) {
  Faults& own = faults({});
  own.damaged.add(time);
  if (after_silence) ++own.damaged_after_silence;
  if (master) ++faults({Origin::Kind::kDevice, *master}).damaged_polls;
}

void SenderWatch::on_telegram(const Telegram& telegram) {
  using enum Telegram::Reply;
  const FCode code = telegram.request.f_code;
  const bool is_port = is_process_data(code);
  if (!is_port && !telegram.answered()) {
    // Most polls for a message go unanswered, so a burst after one is more likely noise.
    const bool sent_message = code == FCode::kMessageData && telegram.reply == kGarbled &&
                              telegram.damage != Damage::kStartDelimiter;
    if (code != FCode::kDeviceStatus && !sent_message) return;
    if (collector_.find(telegram.address()) == nullptr) return on_stranger(telegram);
  }
  if (!is_port && !addresses_device(code)) return;
  const Origin origin{is_port ? Origin::Kind::kPort : Origin::Kind::kDevice, telegram.address()};
  State& state = (is_port ? ports_ : devices_)[origin.address];
  if (telegram.answered()) return on_reply(origin, state, telegram);
  if (telegram.reply == kGarbled) on_garble(origin, state, telegram);
  if (telegram.reply == kSilence) on_silence(origin, state, telegram);
}

void SenderWatch::on_reply(Origin origin, State& state, const Telegram& telegram) {
  state.last_reply = telegram.start;
  // Of two devices with one address, only one need have a message.
  if (origin.kind == Origin::Kind::kPort || telegram.request.f_code == FCode::kDeviceStatus)
    state.damaged = false;
  if (std::exchange(state.absent, false)) faults(origin).returns.add(telegram.start);
  if (telegram.reply_gap > kReplyTimeout) faults(origin).late_replies.add(telegram.reply_start);
  if (telegram.lacking != Line::kUnknown || state.lacking != Line::kUnknown)
    follow_lines(origin, state, telegram.start, telegram.lacking);
}

void SenderWatch::on_garble(Origin origin, State& state, const Telegram& telegram) {
  Faults& own = faults(origin);
  own.damaged.add(std::max(telegram.reply_start, telegram.start));
  own.fragments += telegram.fragments;
  if (std::exchange(state.damaged, true)) ++own.damaged_again;
  if (telegram.after_silence) ++own.damaged_after_silence;
  if (telegram.wrong_size != 0) {
    ++own.wrong_sizes;
  } else if (telegram.damage != Damage::kChecksum) {
    ++own.garbled;
  }
  if (times_replies_ && !telegram.after_silence && telegram.wrong_size == 0 &&
      telegram.reply_start - telegram.start > kHesitantReply) {
    own.overruns.add(telegram.start);
    own.overrun_damage += 1 + telegram.fragments;
  }
}

void SenderWatch::on_silence(Origin origin, State& state, const Telegram& telegram) {
  if (times_replies_) unanswered_ = {origin, telegram.start};
  if (!state.last_reply) return;
  Faults& own = faults(origin);
  ++own.silent_polls;
  if (std::exchange(state.absent, true)) return;
  own.absences.add(telegram.start);
  own.last_replies.add(*state.last_reply);
}

// Two devices with one address may never be read. Noise is unlikely to answer for it twice running.
void SenderWatch::on_stranger(const Telegram& telegram) {
  const Address address = telegram.address();
  if (telegram.reply != Telegram::Reply::kGarbled || telegram.after_silence) {
    if (!strangers_.empty()) strangers_.erase(address);
    return;
  }
  std::vector<Telegram>& answers = strangers_[address];
  answers.push_back(telegram);
  if (answers.size() < (undersampled_ ? 6U : 2U)) return;
  collector_.heard(address, Role::kSlave, answers.front().start);
  for (const Telegram& answer : answers)
    on_garble({Origin::Kind::kDevice, address}, devices_[address], answer);
  strangers_.erase(address);
}

void SenderWatch::on_second_reply(const Telegram& telegram, Time time) {
  const FCode code = telegram.request.f_code;
  if (!is_process_data(code) && !addresses_device(code)) return;
  faults({is_process_data(code) ? Origin::Kind::kPort : Origin::Kind::kDevice, telegram.address()})
      .second_replies.add(time);
}

bool SenderWatch::on_disorder(Time time, bool damaged) {
  if (!unanswered_ || time - unanswered_->poll > kReachOfALateReply) return false;
  Faults& own = faults(unanswered_->origin);
  if (!std::exchange(unanswered_->overran, true)) own.overruns.add(unanswered_->poll);
  if (damaged) ++own.overrun_damage;
  return true;
}

void SenderWatch::follow_lines(Origin origin, State& state, Time time, Line lacking) {
  const bool again = std::exchange(state.lacking, lacking) == lacking;
  if (lacking == Line::kUnknown) return;
  Faults& own = faults(origin);
  (lacking == Line::kA ? own.lacking_on_a : own.lacking_on_b).add(time);
  const bool carried_others = std::exchange(state.on_both, lines_.on_both()) != lines_.on_both();
  if (again) ++own.lacking_in_a_row;
  if (again && carried_others) ++own.lacking_again;
}

void SenderWatch::gap() {
  unanswered_.reset();
  strangers_.clear();
}

}  // namespace fieldtap::measure::mvb
