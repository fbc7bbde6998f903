#include "decoders/h1/dlpdu.h"

#include <algorithm>
#include <array>
#include <stdexcept>

#include <boost/crc.hpp>

namespace fieldtap::h1 {
namespace {

constexpr std::uint8_t kLongBit = 0x08;
constexpr std::uint8_t kFinalBit = 0x04;
constexpr std::uint8_t kPriorityBits = 0x03;

enum class Slot : std::uint8_t { kAbsent, kNode, kAddress };

// One frame control code, and what follows it.
struct Layout {
  Type type;
  std::uint8_t code;
  std::uint8_t free_bits;  // which of L, F and PP it has
  Slot destination = Slot::kAbsent;
  Slot source = Slot::kAbsent;
  bool duration = false;

  constexpr bool has_priority() const { return (free_bits & kPriorityBits) != 0; }
  constexpr bool matches(unsigned fc) const {
    return (fc & ~unsigned{free_bits}) == code && (!has_priority() || (fc & kPriorityBits) != 0);
  }
};

constexpr auto kLayouts = [] {
  using enum Type;
  using enum Slot;
  constexpr std::uint8_t kF = kFinalBit;
  constexpr std::uint8_t kLF = kLongBit | kF;
  constexpr std::uint8_t kLFPP = kLF | kPriorityBits;
  return std::to_array<Layout>({
      {kPassToken, 0x30, kF | kPriorityBits, kNode, kAbsent, true},
      {kReturnToken, 0x34, 0},
      {kRequestInterval, 0x20, 0, kAbsent, kAbsent, true},
      {kProbeNode, 0x26, 0, kNode},
      {kProbeResponse, 0x27, 0},
      {kClaimLas, 0x01, 0, kAbsent, kNode},
      {kTransferLas, 0x06, 0, kNode},
      {kWakeUp, 0x00, 0, kNode},
      {kCompelTime, 0x10, kF},
      {kTimeDistribution, 0x11, kF, kAbsent, kNode},
      {kIdle, 0x12, kF},
      {kStatusResponse, 0x13, kF, kAbsent, kNode},
      {kCompelData, 0xF0, kLFPP, kAddress, kAddress},
      {kCompelData, 0xB0, kLFPP, kAddress},
      {kCompelAcknowledge, 0xE0, kLFPP, kAddress, kAddress},
      {kCompelAcknowledge, 0xA0, kLFPP, kAddress},
      {kExchangeData, 0xC0, kLFPP, kAddress, kAddress},
      {kExchangeData, 0x80, kLFPP, kAddress},
      {kData, 0xD0, kLFPP, kAddress, kAddress},
      {kData, 0x90, kLFPP, kAddress},
      {kData, 0x50, kLFPP, kAbsent, kAddress},
      {kData, 0x90, kF},
      {kData, 0x50, kF},
      {kEstablishConnection, 0xF0, kLF, kAddress, kAddress},
      {kEstablishConnection, 0xE0, kLF, kAbsent, kAddress},
      {kDisconnect, 0x70, kLF, kAddress, kAddress},
      {kDisconnect, 0x60, kLF, kAbsent, kAddress},
      {kReset, 0x71, kLF, kAddress, kAddress},
      {kReset, 0x61, kLF, kAbsent, kAddress},
      {kRoundTripQuery, 0xC0, kF, kAddress, kAddress},
      {kRoundTripReply, 0xD0, kF, kAddress, kAddress},
      {kExecuteSequence, 0x80, kLF, kAddress, kAbsent, true},
  });
}();

// By frame control: the index of its layout, or one past the last.
constexpr auto kLayoutOf = [] {
  std::array<std::uint8_t, 256> indices{};
  for (unsigned fc = 0; fc < indices.size(); ++fc) {
    while (indices[fc] < kLayouts.size() && !kLayouts[indices[fc]].matches(fc)) ++indices[fc];
  }
  return indices;
}();

std::uint8_t octets_of(Slot slot, bool is_long) {
  if (slot != Slot::kAddress) return slot == Slot::kNode ? 1 : 0;
  return is_long ? 4 : 2;
}

std::optional<DlAddress> take_address(std::uint8_t octets, Bytes& rest) {
  if (octets == 0) return std::nullopt;
  DlAddress address{0, octets};
  for (const std::uint8_t octet : rest.first(octets)) address.value = address.value << 8 | octet;
  rest = rest.subspan(octets);
  return address;
}

bool carries(const Layout& layout, const Dlpdu& dlpdu, bool is_long) {
  const auto fits = [&](Slot slot, const std::optional<DlAddress>& address) {
    return octets_of(slot, is_long) == (address ? address->octets : 0);
  };
  return layout.type == dlpdu.type && layout.has_priority() == dlpdu.priority.has_value() &&
         layout.duration == dlpdu.duration.has_value() &&
         fits(layout.destination, dlpdu.destination) && fits(layout.source, dlpdu.source) &&
         (!is_long || (layout.free_bits & kLongBit) != 0) &&
         (!dlpdu.final || (layout.free_bits & kFinalBit) != 0);
}

}  // namespace

std::uint16_t fcs(Bytes bytes) {
  return static_cast<std::uint16_t>(
      boost::crc<16, 0x1DCF, 0xFFFF, 0xFFFF, false, false>(bytes.data(), bytes.size()));
}

void append_fcs(ByteVector& out, std::size_t first) {
  append_big_endian(out, fcs(Bytes(out).subspan(first)));
}

Damage check(Bytes frame) {
  if (frame.size() <= kFcsBytes) return Damage::kTooShort;
  if (frame.size() > kMaxFrameBytes) return Damage::kTooLong;
  const std::size_t covered = frame.size() - kFcsBytes;
  const bool good = fcs(frame.first(covered)) == load_big_endian<std::uint16_t>(frame, covered);
  return good ? Damage::kNone : Damage::kChecksum;
}

std::string_view name(Priority priority) {
  constexpr std::array<std::string_view, kPriorities> kNames{"urgent", "normal", "time-available"};
  return kNames.at(static_cast<std::size_t>(priority));
}

Dlpdu parse(Bytes frame) {
  const std::uint8_t fc = frame[0];
  Dlpdu dlpdu{.data = frame.subspan(1, frame.size() - 1 - kFcsBytes)};
  if (kLayoutOf[fc] == kLayouts.size()) return dlpdu;
  const Layout& layout = kLayouts[kLayoutOf[fc]];
  const bool is_long = (fc & layout.free_bits & kLongBit) != 0;
  const std::uint8_t destination = octets_of(layout.destination, is_long);
  const std::uint8_t source = octets_of(layout.source, is_long);
  if (dlpdu.data.size() < destination + source + (layout.duration ? 2U : 0U)) return dlpdu;

  dlpdu.type = layout.type;
  dlpdu.final = (fc & layout.free_bits & kFinalBit) != 0;
  if (layout.has_priority()) dlpdu.priority = static_cast<Priority>((fc & kPriorityBits) - 1);
  dlpdu.destination = take_address(destination, dlpdu.data);
  dlpdu.source = take_address(source, dlpdu.data);
  if (layout.duration) {
    dlpdu.duration = load_big_endian<std::uint16_t>(dlpdu.data);
    dlpdu.data = dlpdu.data.subspan(2);
  }
  return dlpdu;
}

void encode(const Dlpdu& dlpdu, ByteVector& out) {
  const bool is_long = dlpdu.destination.value_or(dlpdu.source.value_or(DlAddress{})).octets == 4;
  const auto* layout = std::ranges::find_if(
      kLayouts, [&](const Layout& each) { return carries(each, dlpdu, is_long); });
  if (layout == kLayouts.end()) throw std::invalid_argument("no H1 frame has these fields");

  const std::size_t first = out.size();
  out.push_back(static_cast<std::uint8_t>(
      layout->code | (is_long ? kLongBit : 0) | (dlpdu.final ? kFinalBit : 0) |
      (dlpdu.priority ? static_cast<int>(*dlpdu.priority) + 1 : 0)));
  for (const auto& address : {dlpdu.destination, dlpdu.source}) {
    for (int octet = address ? address->octets : 0; octet-- > 0;) {
      out.push_back(static_cast<std::uint8_t>(address->value >> 8 * octet));
    }
  }
  if (dlpdu.duration) append_big_endian(out, *dlpdu.duration);
  out.insert(out.end(), dlpdu.data.begin(), dlpdu.data.end());
  append_fcs(out, first);
}

std::optional<LinkParameters> link_parameters(const Dlpdu& probe) {
  if (probe.type != Type::kProbeNode || probe.data.size() < 6) return std::nullopt;
  return LinkParameters{.slot_time = load_big_endian<std::uint16_t>(probe.data, 2),
                        .max_response_delay = probe.data[4],
                        .min_inter_pdu_delay = probe.data[5],
                        .preamble_extension = probe.data[1] & 0x0F,
                        .gap_extension = probe.data[1] >> 4};
}

void decode_packet(const Frame& packet, FrameBatch& out) { out.add_checked(packet, check); }

}  // namespace fieldtap::h1
