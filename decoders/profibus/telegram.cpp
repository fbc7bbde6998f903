#include "decoders/profibus/telegram.h"

#include <array>
#include <stdexcept>

namespace fieldtap::profibus {
namespace {

std::uint8_t address_byte(Address address, bool extended) {
  return static_cast<std::uint8_t>(number(address) | (extended ? kExtendedAddress : 0));
}

}  // namespace

std::string_view FunctionCode::name() const {
  static constexpr std::array<std::string_view, 16> kRequests{
      "time-event", "reserved", "reserved", "SDA-low",    "SDN-low",  "SDA-high",
      "SDN-high",   "MSRD",     "reserved", "FDL-status", "reserved", "reserved",
      "SRD-low",    "SRD-high", "ident",    "LSAP-status"};
  static constexpr std::array<std::string_view, 16> kReplies{
      "OK", "UE", "RR", "RS",       "reserved", "reserved", "reserved", "reserved",
      "DL", "NR", "DH", "reserved", "RDL",      "RDH",      "reserved", "reserved"};
  if (is_request() && (bits_ & 0x8F) == 0x80) return "clock-value";
  return (is_request() ? kRequests : kReplies)[bits_ & 0x0F];
}

std::optional<Telegram> parse_damaged_header(Bytes frame) {
  if (frame.empty()) return std::nullopt;
  const auto delimiter = static_cast<Delimiter>(frame[0]);
  const bool has_header =
      delimiter == Delimiter::kSd1 || delimiter == Delimiter::kSd2 || delimiter == Delimiter::kSd3;
  if (!has_header || frame.size() < detail::header_offset(delimiter) + 3) return std::nullopt;
  Telegram telegram{.delimiter = delimiter};
  detail::read_header(frame, telegram);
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
