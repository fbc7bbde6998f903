#include "daemon/capture/text/wire_frames.h"

#include <algorithm>

#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/text.h"
#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::capture::inline text {
namespace {

using mvb::FrameType;

constexpr std::size_t kMasterBytes = mvb::body_size(2);

std::optional<FrameType> sender_named(std::string_view word) {
  const std::string name = to_lower(word);
  if (name == "m" || name == "mf" || name == "master") return FrameType::kMaster;
  if (name == "s" || name == "sf" || name == "slave") return FrameType::kSlave;
  return std::nullopt;
}

}  // namespace

std::optional<FrameType> take_sender(std::string& line) {
  const auto is_part = [](char c) { return is_letter(c) || is_digit(c); };
  // From the end, since an "s" before it is the time's unit.
  for (auto end = line.rbegin(); end != line.rend();) {
    const auto last = std::find_if(end, line.rend(), is_part);
    end = std::find_if_not(last, line.rend(), is_part);
    if (const auto sender = sender_named({end.base(), last.base()})) {
      std::fill(last, end, ' ');
      return sender;
    }
  }
  return std::nullopt;
}

BusMatch match_wire(std::span<const Frame> packets, WireLines lines) {
  BusMatch fit{.codec = &codec_for(Protocol::kMvb)};
  for (const Frame& packet : packets) {
    const std::size_t size = packet.bytes.size();
    const std::size_t cut = lines == WireLines::kTelegrams ? std::min(size, kMasterBytes) : 0;
    for (const Bytes body : {packet.bytes.first(cut), packet.bytes.subspan(cut)}) {
      const bool sound = mvb::check_body(FrameType::kSlave, body) == Damage::kNone;
      (sound ? fit.valid_bytes : fit.bad_bytes) += body.size();
    }
  }
  return fit;
}

bool replies_come_in_time(std::span<const Frame> packets) {
  int balance = 0;
  for (std::size_t i = 1; i < packets.size(); ++i) {
    if (packets[i - 1].bytes.size() != kMasterBytes || packets[i].bytes.size() == kMasterBytes)
      continue;
    balance += packets[i].time - packets[i - 1].time < mvb::kMaxReplyTimeout ? 1 : -1;
  }
  return balance >= 0;
}

void WireFrames::add(const Frame& packet, std::optional<FrameType> sender, FrameBatch& out) {
  Bytes rest = packet.bytes;
  const bool telegram = lines_ == WireLines::kTelegrams;
  if (telegram || (sender ? sender == FrameType::kMaster : !is_reply(packet))) {
    const Bytes body = telegram ? rest.first(std::min(rest.size(), kMasterBytes)) : rest;
    add_frame(FrameType::kMaster, packet.time, body, true, out);
    open_ = mvb::FrameView(bytes_).request();
    polled_at_ = packet.time;
    polls_.set(open_->word());
    rest = rest.subspan(body.size());
    if (rest.empty()) return;
  }
  // A coarse clock may tick between a poll and its reply.
  Time time = open_ && !exact_ ? polled_at_ : packet.time;
  if (telegram && exact_) time += sniffer::kMasterLead;
  add_frame(FrameType::kSlave, time, rest, exact_ && !telegram, out);
  open_.reset();
}

// A reply of 16 bits differs from a master frame only in its delimiter, which the line lacks.
bool WireFrames::is_reply(const Frame& packet) const {
  if (packet.bytes.size() != kMasterBytes) return packet.bytes.size() > kMasterBytes || open_;
  if (!open_ || mvb::reply_size(open_->f_code) != 2) return false;
  if (exact_) return packet.time - polled_at_ < mvb::kMasterFrameTime + mvb::kReplyTimeout;
  const auto word = load_big_endian<std::uint16_t>(packet.bytes);
  const bool scan_goes_on = open_->f_code == mvb::FCode::kDeviceStatus &&
                            mvb::Request::from_word(word).f_code == open_->f_code;
  return !polls_.test(word) && !scan_goes_on && !mvb::is_event_poll(open_->f_code);
}

void WireFrames::add_frame(FrameType type, Time time, Bytes body, bool own_stamp, FrameBatch& out) {
  bytes_.assign(1, mvb::header_byte(type, {.own_stamp = own_stamp}));
  bytes_.insert(bytes_.end(), body.begin(), body.end());
  mvb::decode_packet({.time = time, .bytes = bytes_}, out);
}

}  // namespace fieldtap::capture::inline text
