#include "decoders/profibus/acyclic.h"

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/text.h"

namespace fieldtap::profibus {
namespace {

constexpr std::size_t kAcyclicHeaderBytes = 4;
constexpr std::uint8_t kNegative = 0x80;
constexpr std::uint8_t kDpv1Codes = 0x80;
constexpr std::uint8_t kDriveIndex = 47;
constexpr std::uint8_t kCallIndex = 255;

using CodeName = std::pair<int, std::string_view>;

std::string_view name_of_code(std::span<const CodeName> names, int code) {
  const auto found = std::ranges::find(names, code, &CodeName::first);
  return found == names.end() ? "" : found->second;
}

std::string drive_error_text(std::uint16_t number) {
  constexpr std::array<CodeName, 17> kErrors{{
      {0x00, "no such parameter number"},
      {0x01, "its value cannot be changed"},
      {0x02, "low or high limit exceeded"},
      {0x03, "no such subindex"},
      {0x04, "it is no array"},
      {0x05, "wrong data type"},
      {0x06, "it can only be reset"},
      {0x07, "its description cannot be changed"},
      {0x09, "it has no description"},
      {0x0B, "no right to change parameters"},
      {0x0F, "it has no text array"},
      {0x11, "not possible in this operating state"},
      {0x14, "value not permitted"},
      {0x15, "response too long"},
      {0x16, "parameter address not permitted"},
      {0x17, "format not permitted"},
      {0x18, "wrong number of values"},
  }};
  const std::string_view name = name_of_code(kErrors, number);
  return fmt::format("{} (error 0x{:02X})", name.empty() ? "see the drive's manual" : name, number);
}

// Of one value in a PROFIdrive format. Zero for those that are not known here.
std::size_t drive_value_bytes(std::uint8_t format) {
  constexpr std::array<std::size_t, 11> kDataTypes{0, 1, 1, 2, 4, 1, 2, 4, 4, 1, 1};
  constexpr std::array<std::size_t, 4> kFromByte{1, 2, 4, 2};
  if (format < kDataTypes.size()) return kDataTypes[format];
  return format >= 0x41 && format <= 0x44 ? kFromByte[format - 0x41] : 0;
}

std::optional<DriveMessage> drive_header(const Record& record, AcyclicFunction function) {
  const Bytes data = record.data;
  if (record.function != function || record.index != kDriveIndex || data.size() < 4 || data[3] == 0)
    return std::nullopt;
  const int id = data[1] & ~kNegative;
  if (id != 1 && id != 2) return std::nullopt;
  return DriveMessage{.reference = data[0], .changes = id == 2};
}

// Padded with spaces, or by some devices with zeros.
std::string visible_string(Bytes bytes) {
  const std::string_view text = text_of(bytes);
  return printable(trim(text.substr(0, text.find('\0'))));
}

}  // namespace

std::optional<Record> parse_record(Bytes pdu) {
  if (pdu.size() < kAcyclicHeaderBytes) return std::nullopt;
  const auto function = static_cast<AcyclicFunction>(pdu[0]);
  if (function != AcyclicFunction::kRead && function != AcyclicFunction::kWrite &&
      function != AcyclicFunction::kTransport) {
    return std::nullopt;
  }
  return Record{function, pdu[1], pdu[2], pdu[3], pdu.subspan(kAcyclicHeaderBytes)};
}

bool AcyclicError::is_temporary() const {
  return decode == kDpv1Codes && (code_1 == 0xB5 || code_1 == 0xC0 || code_1 == 0xC2);
}

std::string AcyclicError::text() const {
  constexpr std::array<CodeName, 19> kCodes{{
      {0xA0, "read error"},
      {0xA1, "write error"},
      {0xA2, "module failure"},
      {0xA8, "version conflict"},
      {0xA9, "feature not supported"},
      {0xB0, "invalid index"},
      {0xB1, "write length error"},
      {0xB2, "invalid slot"},
      {0xB3, "type conflict"},
      {0xB4, "invalid area"},
      {0xB5, "state conflict"},
      {0xB6, "access denied"},
      {0xB7, "invalid range"},
      {0xB8, "invalid parameter"},
      {0xB9, "invalid type"},
      {0xC0, "read constraint conflict"},
      {0xC1, "write constraint conflict"},
      {0xC2, "resource busy"},
      {0xC3, "resource unavailable"},
  }};
  if (decode != kDpv1Codes) return "an error of another profile";
  const std::string_view name = name_of_code(kCodes, code_1);
  return std::string(name.empty() ? "an error of the vendor's own" : name);
}

std::optional<AcyclicError> parse_acyclic_error(Bytes pdu) {
  if (pdu.size() < kAcyclicHeaderBytes || (pdu[0] & kNegative) == 0) return std::nullopt;
  return AcyclicError{pdu[1], pdu[2], pdu[3]};
}

std::optional<Identification> parse_identification(const Record& record) {
  constexpr std::uint8_t kCall = 0x08;
  constexpr int kFirstRecord = 65000;
  constexpr std::size_t kCallBytes = 4;
  constexpr std::size_t kVendorBytes = 10;
  constexpr std::size_t kBodyBytes = 54;
  if (record.index != kCallIndex || record.data.size() < kCallBytes || record.data[0] != kCall)
    return std::nullopt;
  Identification found{.record = load_big_endian<std::uint16_t>(record.data, 2) - kFirstRecord};
  if (found.record < 0 || found.record > 15) return std::nullopt;
  if (record.data.size() < kCallBytes + kVendorBytes + kBodyBytes) return found;
  const Bytes body = record.data.subspan(kCallBytes + kVendorBytes, kBodyBytes);
  if (found.record == 0) {
    found.manufacturer_id = load_big_endian<std::uint16_t>(body);
    found.order_id = visible_string(body.subspan(2, 20));
    found.serial_number = visible_string(body.subspan(22, 16));
    found.hardware_revision = std::to_string(load_big_endian<std::uint16_t>(body, 38));
    found.software_revision = fmt::format("{}{}.{}.{}", visible_string(body.subspan(40, 1)),
                                          body[41], body[42], body[43]);
  } else if (found.record == 1) {
    found.function_tag = visible_string(body.first(32));
    found.location_tag = visible_string(body.subspan(32));
  } else if (found.record == 2) {
    found.installation_date = visible_string(body.first(16));
  } else if (found.record == 3) {
    found.descriptor = visible_string(body);
  }
  return found;
}

std::optional<DriveMessage> parse_drive_request(const Record& record) {
  constexpr std::size_t kAddressBytes = 6;
  auto request = drive_header(record, AcyclicFunction::kWrite);
  const Bytes data = record.data;
  if (!request || (data[1] & kNegative) != 0 || data.size() < 4 + kAddressBytes * data[3])
    return std::nullopt;
  for (std::size_t i = 0; i < data[3]; ++i) {
    const Bytes address = data.subspan(4 + kAddressBytes * i);
    const auto subindex = load_big_endian<std::uint16_t>(address, 4);
    request->parameters.push_back(std::to_string(load_big_endian<std::uint16_t>(address, 2)) +
                                  (subindex == 0 ? "" : fmt::format("[{}]", subindex)));
  }
  return request;
}

std::optional<DriveMessage> parse_drive_response(const Record& record) {
  constexpr std::uint8_t kErrorFormat = 0x44;
  auto response = drive_header(record, AcyclicFunction::kRead);
  if (!response || (record.data[1] & kNegative) == 0) return response;
  Bytes rest = record.data.subspan(4);
  for (std::size_t place = 0; place < record.data[3] && rest.size() >= 2; ++place) {
    const std::size_t size = drive_value_bytes(rest[0]) * rest[1];
    if ((size == 0 && rest[1] != 0) || rest.size() < 2 + size) break;
    if (rest[0] == kErrorFormat && size > 0)
      response->errors.push_back({place, load_big_endian<std::uint16_t>(rest, 2)});
    // Values fill whole words.
    rest = rest.subspan(std::min(rest.size(), 2 + size + size % 2));
  }
  return response;
}

void AcyclicDialogue::on_request(Bytes pdu) {
  if (pdu.empty()) return;
  const auto record = parse_record(pdu);
  if (!record) {
    const bool connects = static_cast<AcyclicFunction>(pdu[0]) == AcyclicFunction::kInitiate;
    asked_ = connects ? "a connection" : "";
    return;
  }
  asked_ = fmt::format("a {} of slot {}, index {}",
                       record->function == AcyclicFunction::kRead    ? "read"
                       : record->function == AcyclicFunction::kWrite ? "write"
                                                                     : "data transport",
                       record->slot, record->index);
  if (auto request = parse_drive_request(*record)) drive_ = std::move(request);
}

std::string AcyclicDialogue::errors_text(const DriveMessage& response) const {
  const bool heard = drive_ && drive_->reference == response.reference;
  std::string text;
  for (const auto& [place, number] : response.errors) {
    if (!text.empty()) text += "; ";
    if (heard && place < drive_->parameters.size())
      text += fmt::format("parameter {}: ", drive_->parameters[place]);
    text += drive_error_text(number);
  }
  return text;
}

}  // namespace fieldtap::profibus
