#include "decoders/mvb/telegram.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include <fmt/format.h>

namespace fieldtap::mvb {
namespace {

constexpr std::size_t kBlockBytes = 8;

// Remainders by x^7 + x^6 + x^5 + x^2 + 1, in the top seven bits.
constexpr auto kRemainders = [] {
  std::array<std::uint8_t, 256> table{};
  for (unsigned byte = 0; byte < table.size(); ++byte) {
    unsigned remainder = byte;
    for (int bit = 0; bit < 8; ++bit) {
      remainder = (remainder & 0x80) != 0 ? (remainder << 1) ^ 0x1CA : remainder << 1;
    }
    table[byte] = static_cast<std::uint8_t>(remainder);
  }
  return table;
}();

void append_frame(ByteVector& out, FrameType type, Bytes data, Captured captured) {
  out.push_back(header_byte(type, captured));
  while (!data.empty()) {
    const Bytes block = data.first(std::min(data.size(), kBlockBytes));
    out.insert(out.end(), block.begin(), block.end());
    if (captured.checks) out.push_back(check_sequence(block));
    data = data.subspan(block.size());
  }
}

}  // namespace

std::string port_name(std::uint64_t address) { return fmt::format("0x{:03X}", address); }

Data FrameView::data() const {
  Data data{.size = std::min(data_size(), kMaxDataBytes)};
  const bool checks = captured().checks;
  for (std::size_t i = 0; i < data.size; ++i) {
    data.storage[i] = body_[checks ? i + i / kBlockBytes : i];
  }
  return data;
}

Duration FrameView::duration() const {
  if (type() == FrameType::kMaster) return kMasterFrameTime;
  if (type() == FrameType::kSlave) return wire_time(data_size());
  return type() == FrameType::kTrailer ? kTrailerTime : kBitRate.time_of(word());
}

std::uint8_t check_sequence(Bytes block) {
  std::uint8_t remainder = 0;
  std::uint8_t folded = 0;
  for (const std::uint8_t byte : block) {
    remainder = kRemainders[remainder ^ byte];
    folded ^= byte;
  }
  const int parity = std::popcount(static_cast<std::uint8_t>(folded ^ remainder)) & 1;
  return static_cast<std::uint8_t>(~(remainder | parity));
}

Damage check_body(FrameType type, Bytes body, bool has_checks) {
  const std::size_t size = has_checks ? data_size(body.size()) : body.size();
  if (size < 2) return Damage::kTooShort;
  if (size > (type == FrameType::kMaster ? 2 : kMaxDataBytes)) return Damage::kTooLong;
  if (!std::has_single_bit(size)) return Damage::kLength;
  if (!has_checks) return Damage::kNone;
  if (body.size() != body_size(size)) return Damage::kLength;
  const std::size_t block = std::min(size, kBlockBytes);
  for (std::size_t at = 0; at < body.size(); at += block + 1) {
    if (check_sequence(body.subspan(at, block)) != body[at + block]) return Damage::kChecksum;
  }
  return Damage::kNone;
}

std::uint8_t header_byte(FrameType type, Captured captured) {
  auto header = static_cast<std::uint8_t>(type);
  if (!captured.checks) header |= FrameView::kNoChecks;
  if (!captured.own_stamp) header |= FrameView::kNoOwnStamp;
  return header;
}

void append_master(ByteVector& out, Request request, Captured captured) {
  const std::uint16_t word = request.word();
  const std::array data{static_cast<std::uint8_t>(word >> 8), static_cast<std::uint8_t>(word)};
  append_frame(out, FrameType::kMaster, data, captured);
}

void append_slave(ByteVector& out, Bytes data, Captured captured) {
  append_frame(out, FrameType::kSlave, data, captured);
}

void append_trailer(ByteVector& out, Trailer trailer, Captured captured) {
  out.push_back(header_byte(FrameType::kTrailer, {.own_stamp = captured.own_stamp}));
  append_big_endian(out, trailer.word());
}

void append_burst(ByteVector& out, Duration length, Captured captured) {
  out.push_back(header_byte(FrameType::kBurst, {.own_stamp = captured.own_stamp}));
  const double bits = std::clamp(std::round(kBitRate.bits_in(length)), 0.0, 65535.0);
  append_big_endian(out, static_cast<std::uint16_t>(bits));
}

void decode_packet(const Frame& packet, FrameBatch& out) {
  if (packet.bytes.empty()) return;
  constexpr int kKnownBits = FrameView::kTypeMask | FrameView::kNoChecks | FrameView::kNoOwnStamp;
  const FrameView view(packet.bytes);
  const bool is_trailer = view.type() == FrameType::kTrailer;
  Frame frame = packet;
  if ((packet.bytes[0] & ~kKnownBits) != 0 ||
      (is_trailer && (view.body().size() != 2 || view.word() != view.trailer().word()))) {
    frame.kind = FrameKind::kJunk;
  } else if (!is_trailer) {
    frame.damage = view.type() == FrameType::kBurst
                       ? Damage::kStartDelimiter
                       : check_body(view.type(), view.body(), view.captured().checks);
    if (frame.damage != Damage::kNone) frame.kind = FrameKind::kDamaged;
  }
  out.add(frame);
}

}  // namespace fieldtap::mvb
