#include "daemon/simulate/profibus/link.h"

#include <algorithm>

#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {
namespace {

constexpr int kRetries = 2;
constexpr double kTsdrJitterBits = 4;
constexpr std::uint8_t kMessageSap = 20;  // one that DP does not define
constexpr std::uint8_t kDiagnosisSap = 60;
constexpr std::uint8_t kParametersSap = 61;
constexpr std::uint8_t kConfigurationSap = 62;
constexpr std::uint8_t kMasterSap = 62;

// Chk_Cfg identifiers of up to 16 bytes each.
void append_identifiers(ByteVector& out, std::uint8_t direction, std::size_t bytes) {
  for (; bytes > 0; bytes -= std::min<std::size_t>(bytes, 16)) {
    out.push_back(static_cast<std::uint8_t>(direction | (std::min<std::size_t>(bytes, 16) - 1)));
  }
}

}  // namespace

Link::Link(const Plan& plan, BitRate rate, Wire& wire)
    : plan_(plan), rate_(rate), wire_(wire), pairs_(128 * 128) {}

bool Link::send(const Telegram& telegram, Duration& now) {
  frame_.clear();
  encode(telegram, frame_);
  // A token or an acknowledgement has no checksum, so only a bad delimiter shows its damage.
  const std::size_t first = frame_.size() <= 3 ? 0 : frame_.size() - 2 - telegram.data.size();
  const std::size_t count = frame_.size() <= 3 ? 1 : telegram.data.size() + 1;
  const bool whole = wire_.send_through_noise(now, telegram.sa, frame_, first, count);
  now += wire_time(frame_.size(), rate_);
  return whole;
}

bool Link::send_token(Address from, Address to, Duration start) {
  return send({.delimiter = Delimiter::kToken, .da = to, .sa = from}, start);
}

Duration Link::poll_status(Address master, Address asked, std::optional<StationType> type,
                           Duration start) {
  Duration now = start;
  const FunctionCode question(Request::kFdlStatus, false, false);
  if (!send({.da = asked, .sa = master, .fc = question}, now) || !type) return now + slot_time();
  now += bits(2 * kMinTsdrBits);
  send({.da = master, .sa = asked, .fc = FunctionCode(Reply::kOk, *type)}, now);
  return now + bits(defaults_at(rate_).tid1);
}

void Link::compose_start_up(const CyclePlan& cycle, Step step) {
  request_data_.clear();
  reply_data_.clear();
  request_.ssap = kMasterSap;
  if (step == Step::kParameters) {
    request_.dsap = kParametersSap;
    request_data_ = {0x80, 1, 1, kMinTsdrBits};  // locked, with no watchdog
    append_big_endian(request_data_, *cycle.ident);
    request_data_.push_back(0);
  } else if (step == Step::kConfiguration) {
    request_.dsap = kConfigurationSap;
    append_identifiers(request_data_, 0x10, cycle.reply_bytes);
    append_identifiers(request_data_, 0x20, cycle.request_bytes);
    if (request_data_.empty()) request_data_.push_back(0);
  } else {
    request_.dsap = kDiagnosisSap;
    reply_data_ = {0x02, 0x05, 0x00, 0xFF};  // not ready, wants parameters, has no master
    if (step == Step::kDiagnosis) {
      reply_data_ = {0x00, 0x04, 0x00, static_cast<std::uint8_t>(number(cycle.master))};
    }
    append_big_endian(reply_data_, *cycle.ident);
  }
}

void Link::compose(const CyclePlan& cycle, Step step) {
  request_ = {.delimiter = Delimiter::kSd2, .da = cycle.slave, .sa = cycle.master};
  if (step == Step::kData) {
    if (cycle.saps) request_.dsap = request_.ssap = kMessageSap;
    request_data_.assign(cycle.request_bytes, 0);
    reply_data_.assign(cycle.reply_bytes, 0);
    if (!request_data_.empty()) request_data_.front() = ++counter_;
    if (!reply_data_.empty()) reply_data_.front() = counter_;
  } else {
    compose_start_up(cycle, step);
  }
  request_.data = request_data_;
  if (request_data_.empty() && !request_.dsap) request_.delimiter = Delimiter::kSd1;
  const bool master = plan_.masters[number(cycle.slave)];
  reply_ = {.delimiter = reply_data_.empty() ? Delimiter::kShortAck : Delimiter::kSd2,
            .da = cycle.master,
            .sa = cycle.slave,
            .fc = FunctionCode(Reply::kDataLow,
                               master ? StationType::kMasterInRing : StationType::kSlave),
            .dsap = request_.ssap,
            .ssap = request_.dsap,
            .data = reply_data_};
}

bool Link::try_once(const CyclePlan& cycle, Duration& now) {
  if (!send(request_, now) || wire_.is_lost(cycle.slave, now)) {
    now += slot_time();
    return false;
  }
  const double tsdr = cycle.tsdr_bits - kTsdrJitterBits * wire_.random().uniform();
  now += bits(std::max<double>(tsdr, kMinTsdrBits));
  if (const auto* slow = wire_.fault(models::FaultKind::kSlowSlave, cycle.slave, now)) {
    now += *slow->delay;
    slowed_by_ = *slow->delay;
  }
  const bool whole = send(reply_, now);
  now += bits(defaults_at(rate_).tid1);
  return whole;
}

Duration Link::message_cycle(const CyclePlan& cycle, Duration service, Duration start) {
  Pair& pair = pairs_[number(cycle.master) * 128 + number(cycle.slave)];
  Step& next = steps_[number(cycle.slave)];
  const Step step = cycle.ident ? next : Step::kData;
  compose(cycle, step);
  request_.fc =
      FunctionCode(cycle.high ? Request::kSrdHigh : Request::kSrdLow, pair.fcb, pair.counting);
  Duration now = start;
  for (int tries = pair.failed ? 1 : 1 + kRetries; tries > 0; --tries) {
    const Duration began = now;
    slowed_by_ = {};
    if (!try_once(cycle, now)) continue;
    pair = {.counting = true, .fcb = !pair.fcb};
    if (step == Step::kData) return began + service + slowed_by_;
    next = static_cast<Step>(static_cast<int>(step) + 1);
    return now;
  }
  pair = {.failed = true};
  if (cycle.ident) next = Step::kFirstDiagnosis;
  return now;
}

}  // namespace fieldtap::simulate::profibus
