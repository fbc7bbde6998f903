#include "decoders/profibus/telegram.h"

#include <array>
#include <stdexcept>

namespace fieldtap::profibus {
namespace {

constexpr std::uint8_t kExtended = 0x80;
constexpr std::uint8_t kSegmentAddress = 0x40;

std::size_t header_offset(Delimiter delimiter) { return delimiter == Delimiter::kSd2 ? 4 : 1; }

// These two write in place: copying a Telegram that was just written byte by byte stalls a
// processor.
void read_header(Bytes frame, Telegram& telegram) {
  const Bytes header = frame.subspan(header_offset(telegram.delimiter));
  telegram.da = Address{header[0] & 0x7FU};
  telegram.sa = Address{header[1] & 0x7FU};
  if (!telegram.is_token()) telegram.fc = FunctionCode{header[2]};
}

// Takes one address's extension bytes off the front of `data`.
void take_sap(std::uint8_t address, Bytes& data, std::optional<std::uint8_t>& sap) {
  for (std::uint8_t last = address; (last & kExtended) != 0 && !data.empty();) {
    last = data.front();
    data = data.subspan(1);
    if ((last & kSegmentAddress) == 0) sap = last & 0x3F;
  }
}

std::uint8_t address_byte(Address address, bool extended) {
  return static_cast<std::uint8_t>(number(address) | (extended ? kExtended : 0));
}

}  // namespace

std::string_view FunctionCode::name() const {
  constexpr std::array<std::string_view, 16> kRequests{
      "time-event", "reserved", "reserved", "SDA-low",    "SDN-low",  "SDA-high",
      "SDN-high",   "MSRD",     "reserved", "FDL-status", "reserved", "reserved",
      "SRD-low",    "SRD-high", "ident",    "LSAP-status"};
  constexpr std::array<std::string_view, 16> kReplies{
      "OK", "UE", "RR", "RS",       "reserved", "reserved", "reserved", "reserved",
      "DL", "NR", "DH", "reserved", "RDL",      "RDH",      "reserved", "reserved"};
  if (is_request() && (bits_ & 0x8F) == 0x80) return "clock-value";
  return (is_request() ? kRequests : kReplies)[bits_ & 0x0F];
}

Telegram parse(Bytes frame) {
  Telegram telegram;
  telegram.delimiter = static_cast<Delimiter>(frame[0]);
  if (telegram.is_short_ack()) return telegram;
  read_header(frame, telegram);
  if (telegram.is_token()) return telegram;
  const std::size_t header = header_offset(telegram.delimiter);
  telegram.data = frame.subspan(header + 3, frame.size() - header - 5);
  take_sap(frame[header], telegram.data, telegram.dsap);
  take_sap(frame[header + 1], telegram.data, telegram.ssap);
  return telegram;
}

std::optional<Telegram> parse_damaged_header(Bytes frame) {
  if (frame.empty()) return std::nullopt;
  const auto delimiter = static_cast<Delimiter>(frame[0]);
  const bool has_header =
      delimiter == Delimiter::kSd1 || delimiter == Delimiter::kSd2 || delimiter == Delimiter::kSd3;
  if (!has_header || frame.size() < header_offset(delimiter) + 3) return std::nullopt;
  Telegram telegram{.delimiter = delimiter};
  read_header(frame, telegram);
  return telegram;
}

void encode(const Telegram& telegram, ByteVector& out) {
  const auto put = [&out](auto... bytes) {
    (out.push_back(static_cast<std::uint8_t>(bytes)), ...);
  };
  if (telegram.is_short_ack()) return put(Delimiter::kShortAck);
  if (telegram.is_token()) return put(Delimiter::kToken, telegram.da, telegram.sa);

  const std::size_t size = telegram.data.size() + (telegram.dsap ? 1 : 0) + (telegram.ssap ? 1 : 0);
  if (size > kMaxDataBytes) throw std::length_error("a PROFIBUS frame holds at most 246 bytes");
  if (size == 0) {
    put(Delimiter::kSd1);
  } else if (size == 8 && telegram.delimiter != Delimiter::kSd2) {
    put(Delimiter::kSd3);
  } else {
    put(Delimiter::kSd2, size + 3, size + 3, Delimiter::kSd2);
  }
  const std::size_t header = out.size();
  put(address_byte(telegram.da, telegram.dsap.has_value()),
      address_byte(telegram.sa, telegram.ssap.has_value()), telegram.fc.bits());
  if (telegram.dsap) put(*telegram.dsap);
  if (telegram.ssap) put(*telegram.ssap);
  out.insert(out.end(), telegram.data.begin(), telegram.data.end());
  put(checksum(Bytes(out).subspan(header)), kEndDelimiter);
}

}  // namespace fieldtap::profibus
