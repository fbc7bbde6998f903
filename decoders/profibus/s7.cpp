#include "decoders/profibus/s7.h"

#include <fmt/format.h>

namespace fieldtap::profibus {
namespace {

constexpr std::uint8_t kS7Protocol = 0x32;
constexpr std::uint8_t kMpiData = 0xF1;
constexpr std::uint8_t kS7Read = 0x04;
constexpr std::uint8_t kS7Write = 0x05;

std::string_view s7_type(std::uint8_t code) {
  switch (code) {
    case 1:
      return "job";
    case 2:
      return "ack";
    case 3:
      return "result";
    case 7:
      return "user-data";
    default:
      return "";
  }
}

std::string_view s7_function(std::uint8_t code) {
  switch (code) {
    case kS7Read:
      return "read";
    case kS7Write:
      return "write";
    case 0x1A:
    case 0x1B:
    case 0x1C:
      return "download";
    case 0x1D:
    case 0x1E:
    case 0x1F:
      return "upload";
    case 0x28:
      return "control";
    case 0x29:
      return "stop";
    case 0xF0:
      return "setup";
    default:
      return "";
  }
}

// From the parameters of a job: its function, the number of items, and twelve bytes for each.
std::string s7_first_item(Bytes parameters) {
  constexpr std::uint8_t kAnyPointer = 0x10;
  if (parameters.size() < 14 || parameters[4] != kAnyPointer) return "";
  const std::uint32_t byte = (load_big_endian<std::uint32_t>(parameters, 10) & 0xFFFFFF) / 8;
  switch (parameters[10]) {
    case 0x81:
      return fmt::format("input byte {}", byte);
    case 0x82:
      return fmt::format("output byte {}", byte);
    case 0x83:
      return fmt::format("flag byte {}", byte);
    case 0x84:
      return fmt::format("DB{} byte {}", load_big_endian<std::uint16_t>(parameters, 8), byte);
    default:
      return "";
  }
}

}  // namespace

std::optional<S7Pdu> parse_s7(Bytes data) {
  if (data.size() < 10 || data[0] != kS7Protocol || s7_type(data[1]).empty()) return std::nullopt;
  const bool answers = data[1] == 2 || data[1] == 3;
  const std::size_t header = answers ? 12 : 10;
  const std::size_t size = load_big_endian<std::uint16_t>(data, 6);
  if (data.size() != header + size + load_big_endian<std::uint16_t>(data, 8) ||
      (size == 0 && !answers)) {
    return std::nullopt;
  }
  S7Pdu pdu{.type = s7_type(data[1]), .reference = load_big_endian<std::uint16_t>(data, 4)};
  if (answers) pdu.error = load_big_endian<std::uint16_t>(data, 10);
  const Bytes parameters = data.subspan(header, size);
  if (parameters.empty()) return pdu;
  pdu.function = s7_function(parameters[0]);
  if (!answers && (parameters[0] == kS7Read || parameters[0] == kS7Write))
    pdu.first_item = s7_first_item(parameters);
  return pdu;
}

std::string_view mpi_step(Bytes data) {
  if (data.size() < 3) return "";
  if (data[0] == kMpiData && data[2] == kS7Protocol) return "data";
  if (data[0] == 0xB0 && data[1] == 0x01 && data.size() == 3) return "acknowledge";
  if (data.size() < 6 || data[1] != 0x04 || data[2] != 0x00 || data[3] != 0x80) return "";
  return data[0] == 0xE0 ? "connect" : data[0] == 0xD0 ? "confirm" : "";
}

std::optional<S7Pdu> parse_mpi(Bytes data) {
  return data.size() > 2 && data[0] == kMpiData ? parse_s7(data.subspan(2)) : std::nullopt;
}

bool PpiStations::takes_low(Address station, Bytes data) {
  if (!data.empty()) known_[number(station)] = parse_s7(data).has_value();
  return known_[number(station)];
}

}  // namespace fieldtap::profibus
