#include "daemon/measure/profibus/message_cycles.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::profibus {
namespace {

// A master gives up after one retry at the least, and one unanswered request alone may be noise.
constexpr int kSilentTriesOfALoss = 2;
constexpr Count kIgnoredAfterAStatus = 6;

Exchange::Kind kind_of(Service service) {
  if (service == Service::kFdlStatus) return Exchange::Kind::kMaintenance;
  if (service == Service::kSlaveDiag || service == Service::kSetPrm || service == Service::kChkCfg)
    return Exchange::Kind::kSetUp;
  const bool cyclic = service == Service::kDataExchange || service == Service::kGlobalControl;
  return cyclic ? Exchange::Kind::kCyclic : Exchange::Kind::kMessage;
}

}  // namespace

void MessageCycles::on_request(const Telegram& request, Time time, bool follows) {
  const Service service = dp_.service_of(request);
  const bool retry = is_retry(request);
  const bool wants_reply = request.fc.expects_reply() && request.da != kBroadcast;
  end_try();
  if (!retry || !continues_cycle(request)) {
    close(follows && open_ && open_->question.master == request.sa, time);
    open_.emplace().start = time;
  }
  open_->question = {request.sa, request.da, service, request.data.size(), time};
  open_->fc = request.fc;
  open_->waiting = wants_reply;
  open_->answered = open_->garbled = false;
  open_->request_read = true;
  dp_.on_request(request, service, time);
  if (!wants_reply || service == Service::kFdlStatus) return;

  StationStats& asked = collector_.stats(request.da);
  ++asked.requests;
  if (retry) [[unlikely]] {
    replied_[number(request.da)] ? asked.ignored_replies.add(time)
                                 : collector_.retried(request.da, time);
  }
  replied_[number(request.da)] = false;
}

void MessageCycles::on_token(Address sender, Time time, bool follows) {
  if (!open_) return;
  end_try();
  close(follows && open_->question.master == sender, time);
}

bool MessageCycles::on_reply(const Telegram& reply, Time time, Idle delay) {
  if (!open_ || !open_->waiting) return false;
  Cycle& cycle = *open_;
  const Question& question = cycle.question;
  if (reply.is_short_ack()) {
    // One byte proves little: it must be a possible answer, and come straight from a clean request.
    const bool doubtful = cycle.garbled || !cycle.request_read;
    if (question.service == Service::kFdlStatus) return false;
    if (doubtful && collector_.find(question.slave) == nullptr) return false;
  } else if (reply.sa != question.slave ||
             (reply.da != question.master && !is_published(reply, question.service))) {
    return false;
  }
  cycle.waiting = false;
  cycle.answered = true;
  replied_[number(question.slave)] = true;
  admit(cycle, reply, time);

  StationStats& stats = collector_.stats(question.slave);
  if (delay.known) collector_.responded(question.slave, time, delay.length);
  if (reply.fc.is_refusal()) [[unlikely]] {
    ++stats.refusals;
    // Some masters ask again with the same frame count bit, though they heard the refusal.
    fcb_known_[number(question.master)][number(question.slave)] = false;
  }
  if (!cycle.request_read) {
    dp_.miss(question.slave, question.time);
  } else if (collector_.find(question.slave)->role != Role::kMaster) {
    dp_.on_reply(question, reply, time);
  } else {
    dp_.services().on_reply(question, reply, time);
  }
  return true;
}

void MessageCycles::admit(const Cycle& cycle, const Telegram& reply, Time time) {
  const Address address = cycle.question.slave;
  const Role role = reply.fc.station_type() == StationType::kSlave ? Role::kSlave : Role::kMaster;
  const Silence before = std::exchange(silence_[number(address)], {});
  // A master joins when it gets the token.
  const bool is_new =
      before.tries > 0 && role == Role::kSlave && collector_.find(address) == nullptr;
  if (cycle.question.service != Service::kFdlStatus) [[likely]] {
    status_only_[number(address)].suspected = false;
  } else if (role == Role::kSlave) {
    on_status_reply(address, before.wanted);
  }
  collector_.heard(address, role, time);
  if (is_new && (!before.wanted || before.tries >= kSilentTriesOfALoss)) {
    collector_.joined(address, time, fmt::format("Slave {} began to answer.", number(address)));
  }
  if (cycle.request_read)
    collector_.heard(cycle.question.master, Role::kMaster, cycle.question.time);
}

[[gnu::noinline]] void MessageCycles::on_status_reply(Address address, bool was_asked) {
  StatusOnly& state = status_only_[number(address)];
  const StationState* const station = collector_.find(address);
  if (station == nullptr || !station->present) {
    state = {.suspected = true, .asked_before = was_asked};
  } else if (state.suspected && state.ignored >= kSilentTriesOfALoss) {
    state.proven = true;
    dp_.services().on_ignored(state.last, std::exchange(state.ignored, 0));
  }
}

void MessageCycles::on_damaged(const Frame& frame) {
  const auto header = parse_damaged_header(frame.bytes);
  const bool waiting = open_ && open_->waiting;
  const bool from_the_asked = header && waiting && header->sa == open_->question.slave;
  const bool is_request = header && header->is_request() && !from_the_asked;
  const bool on_the_bus = frame.damage != Damage::kSnapped;
  if (is_request) {
    if (on_the_bus && header->da != kBroadcast) ++collector_.stats(header->da).damaged_frames;
    const bool again = continues_cycle(*header) && open_->fc.bits() == header->fc.bits();
    end_try();
    if (!again) {
      close();
      open_.emplace().start = frame.time;
      open_->question = {.master = header->sa, .slave = header->da, .time = frame.time};
      open_->fc = header->fc;
    }
    open_->waiting = header->fc.expects_reply();
    open_->answered = open_->request_read = false;
    fcb_known_[number(header->sa)][number(header->da)] = false;
    replied_[number(header->da)] = false;
    return;
  }
  const bool is_token =
      !frame.bytes.empty() && frame.bytes[0] == static_cast<int>(Delimiter::kToken);
  if (waiting && !is_token) {
    if (on_the_bus) ++collector_.stats(open_->question.slave).damaged_frames;
    open_->garbled = true;
    return;
  }
  if (header && on_the_bus) ++collector_.stats(header->sa).damaged_frames;
  on_junk(frame.bytes.size());
}

void MessageCycles::on_junk(std::size_t bytes) {
  const bool waiting = open_ && open_->waiting;
  if (waiting) open_->garbled = true;
  if (bytes < kShortestRequestBytes) return;
  // It may hide requests, whose frame count bits we have then missed.
  fcb_known_ = {};
  dp_.miss_all();
  if (!open_) return;
  open_->measurable = false;
  const Question& question = open_->question;
  if (waiting && open_->request_read && open_->fc.fcv()) {
    fcb_known_[number(question.master)][number(question.slave)] = true;
  }
}

void MessageCycles::abandon() {
  close();
  fcb_known_ = {};
  dp_.miss_all();
}

bool MessageCycles::is_retry(const Telegram& request) {
  const FunctionCode fc = request.fc;
  if (!fc.fcv() && !fc.fcb()) return false;
  auto known = fcb_known_[number(request.sa)][number(request.da)];
  auto last = fcb_[number(request.sa)][number(request.da)];
  const bool after_damage =
      continues_cycle(request) && !open_->request_read && open_->fc.bits() == fc.bits();
  const bool retry = fc.fcv() && (after_damage || (known && last == fc.fcb()));
  known = true;
  last = fc.fcb();
  return retry;
}

bool MessageCycles::continues_cycle(const Telegram& request) const {
  return open_ && open_->question.master == request.sa && open_->question.slave == request.da;
}

// The master has gone on, so a try that is still waiting got no reply.
void MessageCycles::end_try() {
  if (!open_ || !std::exchange(open_->waiting, false) || !open_->request_read) return;
  const Question& question = open_->question;
  const bool wanted = question.service != Service::kFdlStatus;
  if (wanted) collector_.stats(question.slave).unanswered.add(question.time);
  if (open_->garbled) return;
  Silence& silence = silence_[number(question.slave)];
  if (silence.tries == 0) silence.since = question.time;
  silence.tries = std::min(silence.tries + 1, kSilentTriesOfALoss);
  silence.wanted = silence.wanted || wanted;
  StatusOnly& status_only = status_only_[number(question.slave)];
  status_only.suspected = status_only.suspected && wanted;
  if (!status_only.suspected) return;
  status_only.last = question;
  ++status_only.ignored;
  if (status_only.asked_before && status_only.ignored >= kIgnoredAfterAStatus)
    status_only.proven = true;
  if (status_only.proven)
    dp_.services().on_ignored(question, std::exchange(status_only.ignored, 0));
}

void MessageCycles::close(bool timed, Time end) {
  if (!open_) return;
  const Cycle& cycle = *open_;
  const Address slave = cycle.question.slave;
  if (timed && cycle.measurable && cycle.request_read) {
    collector_.exchange_done(
        {.initiator = cycle.question.master,
         .responder = slave == kBroadcast ? std::nullopt : std::optional(slave),
         .kind = kind_of(cycle.question.service),
         .priority = cycle.fc.high_priority() ? 0 : 1,
         .start = cycle.start,
         .end = end,
         .answered = cycle.answered});
  } else {
    collector_.ring_disturbed();
  }
  if (!cycle.answered) {
    if (cycle.garbled || !cycle.request_read) dp_.miss(slave, cycle.question.time);
    const Silence& silence = silence_[number(slave)];
    const StationState* station =
        silence.tries >= kSilentTriesOfALoss ? collector_.find(slave) : nullptr;
    // A master's presence is the ring's to judge.
    if (station != nullptr && station->present && station->role != Role::kMaster &&
        !status_only_[number(slave)].suspected) {
      collector_.lost(slave, silence.since,
                      fmt::format("Slave {} stopped answering master {}.", number(slave),
                                  number(cycle.question.master)));
      dp_.on_lost(slave);
    }
  }
  open_.reset();
}

std::vector<Address> MessageCycles::missing() const {
  std::vector<Address> addresses;
  for (std::size_t i = 0; i < silence_.size(); ++i) {
    const bool silent = silence_[i].wanted && silence_[i].tries >= kSilentTriesOfALoss;
    if (silent && collector_.find(Address{i}) == nullptr) addresses.push_back(Address{i});
  }
  return addresses;
}

}  // namespace fieldtap::measure::profibus
