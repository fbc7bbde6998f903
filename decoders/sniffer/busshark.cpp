#include "decoders/sniffer/busshark.h"

#include <algorithm>
#include <limits>

#include "decoders/base/text.h"
#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::sniffer {
namespace {

constexpr std::size_t kSharkHeaderSize = 30;
constexpr std::uint8_t kSharkLineBit = 0x20;
constexpr std::uint8_t kSharkBusMask = 0xC0;
constexpr std::uint8_t kDummyCheck = 0xCC;

mvb::FrameType frame_type(const BusSharkPacket& packet) {
  const int kind = packet.status[0] & 3;
  return kind == 1   ? mvb::FrameType::kMaster
         : kind == 2 ? mvb::FrameType::kSlave
                     : mvb::FrameType::kBurst;
}

bool has_symbol_error(Bytes status) {
  for (std::size_t i = 0; i < status.size(); ++i) {
    const int code = status[i] & 7;
    if (code == 4 || (code == 5 && i + 1 < status.size())) return true;
  }
  return false;
}

bool is_check_byte(std::size_t index, Bytes body) {
  return index % 9 == 8 || index + 1 == body.size();
}

}  // namespace

std::optional<BusSharkPacket> parse_busshark(Bytes payload) {
  constexpr std::uint64_t kLatestTick = std::uint64_t{1} << 57;
  if (payload.size() < kSharkHeaderSize + 18) return std::nullopt;
  const std::string_view header = text_of(payload.first(kSharkHeaderSize));
  const bool text = header.starts_with("BU") || header.starts_with("MVB");
  const bool has_duration = !text && payload[0] > 2;
  const Bytes rest = payload.subspan(kSharkHeaderSize + (has_duration ? 18 : 16));
  if (rest.empty() || rest.size() % 2 != 0 || (rest[0] & kSharkBusMask) != 0) return std::nullopt;
  const auto ticks = load_big_endian<std::uint64_t>(payload, kSharkHeaderSize + 8);
  return BusSharkPacket{.imitated = header.starts_with("MVB") ||
                                    (text && header.find("Ci4Rail") != std::string_view::npos),
                        .number = load_big_endian<std::uint64_t>(payload, kSharkHeaderSize),
                        .time = Duration(std::min(ticks, kLatestTick) * 20),
                        .status = rest.first(rest.size() / 2),
                        .symbols = rest.last(rest.size() / 2)};
}

void BusSharkDecoder::add(const BusSharkPacket& packet, Time captured, FrameBatch& out) {
  const bool shares_stamp = position_ && position_->time == packet.time;
  const Time time = place(packet, captured, out);
  const Frame frame = convert(packet, time);
  const mvb::FrameType type = frame_type(packet);
  if (master_ && shares_stamp && type == mvb::FrameType::kSlave) {
    master_->time = std::max(time - kMasterLead, std::min(last_.value_or(Time::min()), time));
    master_bytes_[0] |= mvb::FrameView::kNoOwnStamp;
  }
  flush(out);
  if (type != mvb::FrameType::kMaster) return emit(frame, out);
  master_bytes_ = bytes_;
  master_ = frame;
  master_->bytes = master_bytes_;
}

void BusSharkDecoder::flush(FrameBatch& out) {
  if (master_) emit(*master_, out);
  master_.reset();
}

Time BusSharkDecoder::place(const BusSharkPacket& packet, Time captured, FrameBatch& out) {
  const Position before = position_.value_or(Position{packet.number, packet.time});
  const bool restarted = packet.time < before.time - std::chrono::milliseconds{10};
  if (restarted || !position_) clock_.restart(captured);
  position_ = {packet.number, packet.time};
  const Time time = clock_.place(packet.time, live_ ? std::optional(captured) : std::nullopt);
  const std::uint64_t lost = packet.number > before.number ? packet.number - before.number - 1 : 0;
  if (restarted || lost > 0) {
    flush(out);
    const auto count = std::min<std::uint64_t>(lost, std::numeric_limits<std::uint32_t>::max());
    out.add(restarted ? gap_at(time, GapCause::kClockStep)
                      : gap_at(time, GapCause::kDropped, static_cast<std::uint32_t>(count)));
    last_ = time;
  }
  return time;
}

Frame BusSharkDecoder::convert(const BusSharkPacket& packet, Time time) {
  // The two writers read the line bit in opposite ways.
  const bool line_b = ((packet.status[0] & kSharkLineBit) != 0) == packet.imitated;
  Frame frame{.time = time, .line = line_b ? Line::kB : Line::kA};
  const mvb::FrameType type = frame_type(packet);
  bytes_.clear();
  if (type == mvb::FrameType::kBurst) {
    mvb::append_burst(bytes_, {});
    frame.damage = Damage::kStartDelimiter;
  } else {
    const std::size_t size = packet.symbols.size();
    const Bytes body = size > 2 ? packet.symbols.subspan(1, size - 2) : Bytes{};
    const bool dummy = has_dummy_checks(packet, body, mvb::check_body(type, body) == Damage::kNone);
    const bool own_stamp = !packet.imitated || type == mvb::FrameType::kSlave;
    bytes_.push_back(mvb::header_byte(type, {.checks = !dummy, .own_stamp = own_stamp}));
    for (std::size_t i = 0; i < body.size(); ++i) {
      if (!dummy || !is_check_byte(i, body)) bytes_.push_back(body[i]);
    }
    if (has_symbol_error(packet.status)) frame.damage = Damage::kSymbol;
  }
  if (frame.damage != Damage::kNone) frame.kind = FrameKind::kDamaged;
  frame.bytes = bytes_;
  return frame;
}

// The header's text is a hint only. The first frame that is not in doubt settles it.
bool BusSharkDecoder::has_dummy_checks(const BusSharkPacket& packet, Bytes body, bool sound) {
  bool all_dummy = !body.empty();
  for (std::size_t i = 0; i < body.size(); ++i) {
    if (is_check_byte(i, body) && body[i] != kDummyCheck) all_dummy = false;
  }
  if (sound && !all_dummy) real_checks_ = true;
  if (!sound && all_dummy && !real_checks_) real_checks_ = false;
  return all_dummy && !real_checks_.value_or(!packet.imitated);
}

void BusSharkDecoder::emit(const Frame& frame, FrameBatch& out) {
  last_ = frame.time;
  if (frame.kind == FrameKind::kValid) return mvb::decode_packet(frame, out);
  out.add(frame);
}

}  // namespace fieldtap::sniffer
