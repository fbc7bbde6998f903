#include "decoders/sniffer/protocol.h"

#include <algorithm>
#include <array>
#include <utility>

#include "decoders/codec.h"

namespace fieldtap::sniffer {
namespace {

// Version 1 in the high half, the type in the low.
constexpr std::uint8_t kFrameRecord = 0x11;
constexpr std::uint8_t kStatusRecord = 0x12;

constexpr std::size_t kBusAt = 1;
constexpr std::size_t kBootAt = 2;
constexpr std::size_t kSequenceAt = 3;
constexpr std::size_t kTimeAt = 7;
constexpr std::size_t kFlagsAt = 13;
constexpr std::size_t kBodyAt = 15;
constexpr std::size_t kLongestRecord = kBodyAt + 2 + kMaxPayload + 2;

constexpr std::uint64_t kTimeMask = (std::uint64_t{1} << 48) - 1;
// Frames of two lines may be sent in the order of their ends rather than their starts.
constexpr std::int64_t kLongestStepBackNs = 10'000'000;

constexpr std::uint16_t kLineMask = 0x0003;
constexpr std::uint16_t kOverrunFlag = 0x0004;
constexpr std::uint16_t kJunkFlag = 0x0008;
constexpr unsigned kFirstErrorFlag = 0x0010;
// In the order of their flags. A cause comes before its effects, and the first names the damage.
constexpr std::array kFlaggedDamage{Damage::kSnapped,   Damage::kStartDelimiter, Damage::kSymbol,
                                    Damage::kUnaligned, Damage::kTooShort,       Damage::kTooLong,
                                    Damage::kLength,    Damage::kEndDelimiter,   Damage::kChecksum};

std::uint16_t flags_of(const Frame& frame) {
  auto flags = static_cast<unsigned>(frame.line);
  if (frame.kind == FrameKind::kJunk) flags |= kJunkFlag;
  const Damage damage = frame.bytes.size() > kMaxPayload ? Damage::kSnapped : frame.damage;
  for (std::size_t i = 0; i < kFlaggedDamage.size(); ++i) {
    if (damage == kFlaggedDamage[i]) flags |= kFirstErrorFlag << i;
  }
  return static_cast<std::uint16_t>(flags);
}

Frame frame_of(Bytes payload, unsigned flags, unsigned bits) {
  Frame frame{.bytes = payload};
  if ((flags & kLineMask) != kLineMask) frame.line = static_cast<Line>(flags & kLineMask);
  if (bits % 8 != 0) frame.damage = Damage::kUnaligned;
  for (std::size_t i = kFlaggedDamage.size(); i-- > 0;) {
    if ((flags & kFirstErrorFlag << i) != 0) frame.damage = kFlaggedDamage[i];
  }
  if (frame.damage != Damage::kNone) frame.kind = FrameKind::kDamaged;
  if ((flags & kJunkFlag) != 0) frame.kind = FrameKind::kJunk;
  return frame;
}

// Consistent overhead byte stuffing: each run of up to 254 other bytes follows its length plus 1.
void append_cobs(ByteVector& out, Bytes bytes) {
  std::size_t code = out.size();
  out.push_back(1);
  for (const std::uint8_t byte : bytes) {
    if (byte != 0) {
      out.push_back(byte);
      if (++out[code] < 0xFF) continue;
    }
    code = out.size();
    out.push_back(1);
  }
}

bool undo_cobs(Bytes bytes, ByteVector& out) {
  out.clear();
  while (!bytes.empty()) {
    const std::size_t code = bytes[0];
    if (code > bytes.size()) return false;
    out.insert(out.end(), bytes.data() + 1, bytes.data() + code);
    bytes = bytes.subspan(code);
    if (code < 0xFF && !bytes.empty()) out.push_back(0);
  }
  return true;
}

}  // namespace

void Encoder::status(Time now, ByteVector& out) {
  out.push_back(0);  // ends whatever came before, for a reader that has just joined
  begin(kStatusRecord, now, 0);
  append_little_endian(record_, info_.bit_rate ? info_.bit_rate->per_second() : 0);
  append_little_endian(record_, static_cast<std::uint32_t>(info_.resolution.count()));
  end(out);
}

void Encoder::frame(const Frame& frame, ByteVector& out) {
  if (frame.kind == FrameKind::kGap) {
    sequence_ += frame.lost_frames;
    overrun_ = overrun_ || frame.lost_frames == 0;
    return;
  }
  const Bytes payload = frame.bytes.first(std::min(frame.bytes.size(), kMaxPayload));
  begin(kFrameRecord, frame.time, flags_of(frame));
  append_little_endian(record_, static_cast<std::uint16_t>(payload.size() * 8));
  record_.insert(record_.end(), payload.begin(), payload.end());
  end(out);
  ++sequence_;
}

void Encoder::begin(std::uint8_t type, Time time, std::uint16_t flags) {
  const auto ns = static_cast<std::uint64_t>(time.time_since_epoch().count());
  record_.assign({type, static_cast<std::uint8_t>(info_.protocol), boot_});
  append_little_endian(record_, sequence_);
  append_little_endian(record_, static_cast<std::uint32_t>(ns));
  append_little_endian(record_, static_cast<std::uint16_t>(ns >> 32));
  if (std::exchange(overrun_, false)) flags |= kOverrunFlag;
  append_little_endian(record_, flags);
}

void Encoder::end(ByteVector& out) {
  append_little_endian(record_, crc16(record_));
  append_cobs(out, record_);
  out.push_back(0);
}

Decoder::Decoder() : splitter_(0, kLongestRecord + kLongestRecord / 254 + 2) {}

std::optional<Record> Decoder::next(Bytes& input, std::optional<Time> arrival) {
  while (const auto piece = splitter_.next(input)) {
    auto record = undo_cobs(*piece, record_) ? parse() : std::nullopt;
    if (record) {
      place(*record, arrival);
      return record;
    }
    splitter_.reject();
  }
  return std::nullopt;
}

std::optional<Record> Decoder::parse() const {
  const Bytes bytes = record_;
  if (bytes.size() < kBodyAt + 4 || (bytes[0] != kFrameRecord && bytes[0] != kStatusRecord) ||
      bytes[kBusAt] < 1 || bytes[kBusAt] > all_codecs().size() || !ends_in_crc16(bytes)) {
    return std::nullopt;
  }
  Record record{.bus = static_cast<Protocol>(bytes[kBusAt])};
  const Bytes body = bytes.subspan(kBodyAt, bytes.size() - kBodyAt - 2);
  if (bytes[0] == kFrameRecord) {
    const unsigned bits = load_little_endian<std::uint16_t>(body);
    if (body.size() - 2 != (bits + 7) / 8) return std::nullopt;
    record.frame =
        frame_of(body.subspan(2), load_little_endian<std::uint16_t>(bytes, kFlagsAt), bits);
    return record;
  }
  if (body.size() < 8) return std::nullopt;
  const auto rate = load_little_endian<std::uint32_t>(body);
  record.status =
      Status{.resolution = Duration{std::max(1U, load_little_endian<std::uint32_t>(body, 4))}};
  if (rate >= 50 && rate <= 1'000'000'000) record.status->bit_rate = BitRate{rate};
  return record;
}

void Decoder::place(Record& record, std::optional<Time> arrival) {
  const auto sequence = load_little_endian<std::uint32_t>(record_, kSequenceAt);
  const Position now{record_[kBootAt], record.status ? sequence : sequence + 1,
                     load_little_endian<std::uint64_t>(record_, kTimeAt) & kTimeMask};
  const Position before = position_.value_or(Position{now.boot, sequence, now.time});
  // Both counters wrap, so each difference is taken the short way round.
  const auto elapsed = static_cast<std::int64_t>((now.time - before.time) << 16) >> 16;
  const auto lost = static_cast<std::int32_t>(sequence - before.next_sequence);
  const bool restarted = now.boot != before.boot || lost < 0 || elapsed < -kLongestStepBackNs;
  if (restarted) clock_.restart();
  constexpr Duration kLongestUptime = std::chrono::days{100 * 365};
  device_time_ = restarted || !position_
                     ? Duration(now.time)
                     : std::min(device_time_ + Duration{elapsed}, kLongestUptime);
  position_ = now;

  const Time time = record.frame.time = clock_.place(device_time_, arrival);
  if (restarted) {
    record.gap = gap_at(time, GapCause::kClockStep);
  } else if (lost > 0 || (record_[kFlagsAt] & kOverrunFlag) != 0) {
    record.gap = gap_at(time, GapCause::kDropped, lost);
  }
}

}  // namespace fieldtap::sniffer
