#include "decoders/token_bus/mac.h"

#include <algorithm>
#include <array>
#include <stdexcept>

#include <boost/crc.hpp>
#include <fmt/format.h>

#include "decoders/token_bus/llc.h"

namespace fieldtap::token_bus {
namespace {

// In the order of Type from kClaimToken on, with the standard's first bit as the highest.
constexpr std::array<std::uint8_t, 10> kCodes{0x00, 0x01, 0x02, 0x03, 0x04,
                                              0x08, 0x0C, 0x40, 0x80, 0xC0};
constexpr std::array kDialects{Dialect{2, BitOrder::kLsbFirst}, Dialect{2, BitOrder::kMsbFirst},
                               Dialect{6, BitOrder::kLsbFirst}, Dialect{6, BitOrder::kMsbFirst}};

// It is its own inverse.
std::uint8_t in_order(std::uint8_t fc, BitOrder order) {
  if (order == BitOrder::kMsbFirst) return fc;
  unsigned bits = fc;
  bits = (bits & 0xF0) >> 4 | (bits & 0x0F) << 4;
  bits = (bits & 0xCC) >> 2 | (bits & 0x33) << 2;
  return static_cast<std::uint8_t>((bits & 0xAA) >> 1 | (bits & 0x55) << 1);
}

std::uint32_t crc32(Bytes bytes) {
  boost::crc_32_type crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

Address load_address(Bytes bytes) {
  std::uint64_t value = 0;
  for (std::size_t i = bytes.size(); i-- > 0;) value = value << 8 | bytes[i];
  return Address{value};
}

void append_address(Address address, Dialect dialect, ByteVector& out) {
  for (std::size_t i = 0; i < dialect.address_bytes; ++i) {
    out.push_back(static_cast<std::uint8_t>(number(address) >> 8 * i));
  }
}

Type type_of(std::uint8_t code) {
  const bool data = code >= 0x40;
  if (data && (code >> 3 & 7) > static_cast<int>(Action::kResponse)) return Type::kUnknown;
  const auto* found = std::ranges::find(kCodes, data ? code & 0xC0 : code);
  return found == kCodes.end() ? Type::kUnknown : static_cast<Type>(found - kCodes.begin() + 1);
}

bool is_maintenance(const MacFrame& frame) {
  using enum Type;
  if (frame.type == kWhoFollows || frame.type == kSetSuccessor) return frame.subject.has_value();
  if (frame.type == kUnknown || frame.is_data()) return false;
  return frame.type == kClaimToken || frame.data.empty();
}

bool makes_sense(const MacFrame& frame) {
  if (frame.type != Type::kLlcData) return is_maintenance(frame);
  const auto llc = parse_llc(frame.data);
  return llc && llc->kind != LlcKind::kOther &&
         llc->response == (frame.action == Action::kResponse);
}

bool same_reading(const MacFrame& a, const MacFrame& b) {
  return a.type == b.type && a.data.size() == b.data.size() && a.action == b.action &&
         a.mac_priority == b.mac_priority;
}

}  // namespace

Damage check(Bytes frame) {
  if (frame.size() < Dialect{}.empty_frame_bytes()) return Damage::kTooShort;
  if (frame.size() > kMaxFrameBytes) return Damage::kTooLong;
  const std::size_t covered = frame.size() - kFcsBytes;
  const bool good =
      crc32(frame.first(covered)) == load_little_endian<std::uint32_t>(frame, covered);
  return good ? Damage::kNone : Damage::kChecksum;
}

MacFrame parse(Bytes frame, Dialect dialect) {
  const std::size_t size = dialect.address_bytes;
  const Bytes body = frame.subspan(1, frame.size() - 1 - kFcsBytes);
  if (body.size() < 2 * size) return {.data = body};
  const std::uint8_t code = in_order(frame[0], dialect.order);
  MacFrame result{.type = type_of(code),
                  .da = load_address(body.first(size)),
                  .sa = load_address(body.subspan(size, size)),
                  .data = body.subspan(2 * size)};
  if (result.is_data()) {
    result.action = static_cast<Action>(code >> 3 & 7);
    result.mac_priority = code & 7;
  } else if ((result.type == Type::kWhoFollows || result.type == Type::kSetSuccessor) &&
             result.data.size() == size) {
    result.subject = load_address(result.data);
    result.data = {};
  }
  return result;
}

void encode(const MacFrame& frame, Dialect dialect, ByteVector& out) {
  if (frame.type == Type::kUnknown ||
      dialect.empty_frame_bytes() + frame.data.size() > kMaxFrameBytes) {
    throw std::invalid_argument("no token bus frame has these fields");
  }
  int code = kCodes[static_cast<int>(frame.type) - 1];
  if (frame.is_data()) code |= static_cast<int>(frame.action) << 3 | (frame.mac_priority & 7);
  const std::size_t first = out.size();
  out.push_back(in_order(static_cast<std::uint8_t>(code), dialect.order));
  append_address(frame.da, dialect, out);
  append_address(frame.sa, dialect, out);
  if (frame.subject) append_address(*frame.subject, dialect, out);
  out.insert(out.end(), frame.data.begin(), frame.data.end());
  append_little_endian(out, crc32(Bytes(out).subspan(first)));
}

void decode_packet(const Frame& packet, FrameBatch& out) { out.add_checked(packet, check); }

std::string octets_text(Address address) {
  std::string text;
  for (int i = 0; i < 6; ++i) {
    text += fmt::format("{}{:02X}", i == 0 ? "" : "-", number(address) >> 8 * i & 0xFF);
  }
  return text;
}

std::optional<MacFrame> MacReader::read(Bytes frame) {
  if (proven_) [[likely]] {
    const MacFrame result = parse(frame, *dialect_);
    // Anything else may be the token of a new dialect, where recordings were joined.
    if (result.is_data() || is_maintenance(result)) return result;
  }
  std::optional<MacFrame> guess;
  std::optional<Dialect> guessed;
  bool ambiguous = false;
  for (const Dialect dialect : kDialects) {
    const MacFrame reading = parse(frame, dialect);
    if (!makes_sense(reading)) continue;
    if (reading.type == Type::kToken) {
      dialect_ = dialect;
      proven_ = true;
      return reading;
    }
    ambiguous = ambiguous || (guess && !same_reading(*guess, reading));
    guess = reading;
    guessed = dialect;
  }
  if (proven_) return parse(frame, *dialect_);
  dialect_ = ambiguous ? std::nullopt : guessed;
  return ambiguous ? std::nullopt : guess;
}

bool carries_data(Bytes frame) {
  bool data = false;
  for (const Dialect dialect : kDialects) {
    const MacFrame reading = parse(frame, dialect);
    if (is_maintenance(reading)) return false;
    data = data || reading.is_data();
  }
  return data;
}

}  // namespace fieldtap::token_bus
