#include "daemon/models/profibus/link.h"

#include <utility>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

constexpr std::size_t kAddressCount = 128;

Telegram status_request(Address master, Address asked) {
  return {.da = asked, .sa = master, .fc = FunctionCode(Request::kFdlStatus, false, false)};
}

}  // namespace

Link::Link(const Scenario& scenario, std::uint64_t seed, base::Random& numbers, Cable* cable)
    : faults(cable ? std::span(scenario.faults) : std::span<const Fault>{}, seed),
      random(numbers),
      rate_(scenario.bit_rate),
      cable_(cable),
      responders_(kAddressCount),
      pairs_(kAddressCount * kAddressCount),
      data_(kMaxDataBytes) {
  for (std::size_t i = 0; i < lengths_.size(); ++i) lengths_[i] = wire_time(i, rate_);
  if (!scenario.is_plant()) return;
  base::Random bytes(seed);
  std::ranges::generate(data_, [&] { return static_cast<std::uint8_t>(bytes.next()); });
}

Duration Link::length_of(const Telegram& telegram) const {
  if (telegram.is_short_ack()) return lengths_[1];
  if (telegram.is_token()) return lengths_[3];
  const std::size_t data = telegram.data.size() + (telegram.dsap ? 2 : 0);
  return lengths_[data == 0 ? 6 : 9 + data];
}

bool Link::send(const Telegram& telegram) {
  const bool whole = !(stray_ && meets_stray(telegram));
  const bool arrives = whole && (!cable_ || cable_->carry({now, telegram}));
  if (whole) now += length_of(telegram);
  ended_ = now;
  return arrives;
}

// Returns whether the two collided, and then moves `now` past both.
bool Link::meets_stray(const Telegram& telegram) {
  if (stray_->start >= now + length_of(telegram)) return false;
  const Transmission stray = *std::exchange(stray_, std::nullopt);
  const Duration ends = stray.start + length_of(stray.telegram);
  // A master that has heard a character waits for an idle line. A slave just replies.
  const bool waits =
      (telegram.is_token() || telegram.is_request()) && stray.start + lengths_[1] <= now;
  if (waits || ends <= now) {
    if (cable_) cable_->carry(stray);
    if (waits) now = std::max(now, ends + bits(defaults_at(rate_).tid1));
    return false;
  }
  if (cable_) cable_->collide(stray, {now, telegram});
  now = std::max(ends, now + length_of(telegram));
  return true;
}

void Link::rest(const Requester& master, Duration least) {
  now += master.bus.jitter == Duration{} ? least : draw({least, least + master.bus.jitter});
}

bool Link::hears(Responder& responder, const Telegram& request) {
  if (!responder.type) return false;
  if (responder.retry_share > 0 && random.chance(responder.retry_share)) return false;
  if (!faults.any()) return true;
  if (responder.device && faults.is_off(request.da, now)) responder.device->reset();
  return !faults.is_away(request.da, now) &&
         (request.fc.request() == Request::kFdlStatus ||
          !faults.find(FaultKind::kStatusOnly, request.da, now));
}

void Link::compose_replies(Responder& responder, const Telegram& request, const GivenReply* given) {
  if (given) {
    reply_ = reply_to(request, given->data, given->code, *responder.type);
  } else {
    reply_ = responder.device->answer(request, now, faults, random);
  }
  if (!faults.find(FaultKind::kDuplicateAddress, request.da, now)) return;
  twins_reply_ =
      given || !responder.twin ? reply_ : responder.twin->answer(request, now, faults, random);
}

Duration Link::delay_by_faults(Address responder) {
  slowed_by_ = {};
  if (const Fault* slow = faults.find(FaultKind::kSlowSlave, responder, now)) {
    slowed_by_ += *slow->delay;
  }
  if (const Fault* radio = faults.find(FaultKind::kSlowLink, responder, now)) {
    slowed_by_ += draw({*radio->delay / 2, *radio->delay});
    // The link repeats a packet that it lost.
    if (random.chance(radio->probability.value_or(0))) slowed_by_ += *radio->delay;
  }
  return slowed_by_;
}

void Link::answer_twice(const Fault& fault, TimeRange delay, Duration& wait) {
  constexpr double kUsuallyGarbled = 0.7;
  Duration second = draw(delay) + fault.delay.value_or(Duration{});
  // Otherwise the nearer transmitter drowns the other.
  const bool both = random.chance(fault.probability.value_or(kUsuallyGarbled));
  if (both ? second < wait : random.chance(0.5)) {
    std::swap(reply_, twins_reply_);
    std::swap(wait, second);
  }
  if (both) stray_ = {now + second, *twins_reply_};
}

bool Link::try_once(const Requester& master, const Telegram& request, const GivenReply* given) {
  ++requests_;
  Responder& responder = at(request.da);
  const bool arrived = send(request);
  began_ = now - length_of(request);
  if (!arrived || !hears(responder, request)) {
    rest(master, master.bus.slot_time);
    return false;
  }
  if (!reply_) compose_replies(responder, request, given);
  const TimeRange delay = given && given->delay ? *given->delay : responder.delay;
  Duration wait = draw(delay);
  if (faults.any()) wait += delay_by_faults(request.da);
  if (stray_ && stray_->telegram.sa == request.da) {
    // Its late reply to the try before serves for this one.
    wait = std::exchange(stray_, std::nullopt)->start - now;
  } else if (twins_reply_) {
    const Fault* twice = faults.find(FaultKind::kDuplicateAddress, request.da, now);
    if (twice) answer_twice(*twice, delay, wait);
  }
  if (wait > master.bus.slot_time) {
    if (!stray_) stray_ = {now + wait, *reply_};
    rest(master, master.bus.slot_time);
    return false;
  }
  now += wait;
  const bool whole = send(*reply_);
  rest(master, master.bus.idle_time_1);
  return whole;
}

const Telegram* Link::cycle(const Requester& master, Telegram request, Request function,
                            const GivenReply* given) {
  Pair& pair = pairs_[number(master.address) * kAddressCount + number(request.da)];
  request.delimiter = request.data.empty() && !request.dsap ? Delimiter::kSd1 : Delimiter::kSd2;
  request.sa = master.address;
  request.fc = FunctionCode(function, pair.fcb, pair.counting);
  reply_.reset();
  twins_reply_.reset();
  for (int tries = pair.failed ? 1 : 1 + master.bus.retry_limit; tries > 0; --tries) {
    if (!try_once(master, request, given)) continue;
    pair = {.counting = true, .fcb = !pair.fcb};
    return &*reply_;
  }
  pair = {.failed = true};
  return nullptr;
}

std::optional<StationType> Link::ask_status(const Requester& master, Address asked) {
  const GivenReply status{.code = Reply::kOk};
  reply_.reset();
  twins_reply_.reset();
  return try_once(master, status_request(master.address, asked), &status) ? at(asked).type
                                                                          : std::nullopt;
}

void Link::broadcast(const Requester& master, std::uint8_t dsap, std::uint8_t ssap, Bytes data) {
  send({.delimiter = Delimiter::kSd2,
        .da = kBroadcast,
        .sa = master.address,
        .fc = FunctionCode(Request::kSdnHigh, false, false),
        .dsap = dsap,
        .ssap = ssap,
        .data = data});
  now += master.bus.idle_time_2;
}

bool Link::send_token(Address from, Address to) {
  return send({.delimiter = Delimiter::kToken, .da = to, .sa = from});
}

void Link::fill(const Requester& master, Duration until) {
  const Telegram filler = status_request(master.address, master.address);
  while (cable_ && now + length_of(filler) + master.bus.idle_time_1 <= until) {
    send(filler);
    now += master.bus.idle_time_1;
  }
  now = std::max(now, until);
}

void Link::stretch_to(Duration service) {
  now = std::max(began_ + service + slowed_by_, ended_ + bits(kTsynBits));
}

}  // namespace fieldtap::models::profibus
