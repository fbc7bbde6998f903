#include "decoders/mvb/variable.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::mvb {
namespace {

using Coding = VariableType::Coding;

struct NamedType {
  std::string_view name;
  VariableType type;
};

constexpr std::array kFixedTypes{
    NamedType{"BOOLEAN1", {Coding::kBoolean, 1}},
    NamedType{"BOOLEAN8", {Coding::kBoolean, 8}},
    NamedType{"ANTIVALENT2", {Coding::kAntivalent, 2}},
    NamedType{"BCD4", {Coding::kUnsigned, 4}},
    NamedType{"ENUM4", {Coding::kUnsigned, 4}},
    NamedType{"CHARACTER8", {Coding::kCharacter, 8}},
    NamedType{"BIPOLAR2.16", {Coding::kSigned, 16, 1.0 / 16384}},
    NamedType{"UNIPOLAR2.16", {Coding::kUnsigned, 16, 1.0 / 16384}},
    NamedType{"BIPOLAR4.16", {Coding::kSigned, 16, 1.0 / 4096}},
    NamedType{"REAL32", {Coding::kReal, 32}},
    NamedType{"REAL64", {Coding::kReal, 64}},
    NamedType{"UNSIGNED_L16", {Coding::kUnsigned, 16, 1, true}},
    NamedType{"UNSIGNED_L32", {Coding::kUnsigned, 32, 1, true}},
    NamedType{"INTEGER_L16", {Coding::kSigned, 16, 1, true}},
    NamedType{"INTEGER_L32", {Coding::kSigned, 32, 1, true}},
    NamedType{"ENUM_L16", {Coding::kUnsigned, 16, 1, true}},
    NamedType{"ENUM_L32", {Coding::kUnsigned, 32, 1, true}},
    NamedType{"UNICODE16", {Coding::kUnicode, 16}},
    NamedType{"TIMEDATE48", {Coding::kTime, 48}},
    NamedType{"TIME64", {Coding::kNetworkTime, 64}},
};

std::size_t bytes_of_variable(const Variable& variable) {
  return static_cast<std::size_t>(variable.bit + variable.type.bits + 7) / 8;
}

// How far its lowest bit is from the right end of its last byte.
int shift_of(const Variable& variable) {
  const auto room = static_cast<int>(8 * bytes_of_variable(variable));
  return variable.bit_0_is_highest ? room - variable.type.bits - variable.bit : variable.bit;
}

std::uint64_t raw_value(const Variable& variable, Bytes bytes) {
  std::uint64_t raw = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    raw = raw << 8 | bytes[variable.type.little_endian ? bytes.size() - 1 - i : i];
  return raw >> shift_of(variable) & ~std::uint64_t{0} >> (64 - variable.type.bits);
}

Variable check_variable(const Variable& variable) {
  return {.type = {Coding::kAntivalent, 2},
          .byte = *variable.check_byte,
          .bit = variable.check_bit,
          .bit_0_is_highest = variable.bit_0_is_highest};
}

std::string unicode_text(Bytes bytes) {
  std::string text;
  append_utf8(text, bytes, Encoding::kUtf16Big, true);
  return printable(text);
}

// As in NTP: seconds since 1900, which run over in 2036, and their fraction.
Time network_time(std::uint64_t raw) {
  constexpr std::uint32_t kSecondsTo1970 = 2'208'988'800;
  const std::uint32_t seconds = static_cast<std::uint32_t>(raw >> 32) - kSecondsTo1970;
  return Time{std::chrono::seconds{seconds} +
              from_seconds(static_cast<double>(raw & 0xFFFF'FFFF) / 0x1p32)};
}

template <typename Number>
Value scaled(const Variable& variable, Number raw) {
  constexpr double kExactInADouble = 0x1p53;
  const auto number = static_cast<double>(raw);
  const bool plain = variable.scale == 1 && variable.offset == 0;
  if (std::is_integral_v<Number> && plain && std::abs(number) >= kExactInADouble)
    return fmt::format("{}", raw);
  const double value = number * variable.type.scale * variable.scale + variable.offset;
  return std::isfinite(value) ? Value{value} : Value{fmt::format("{}", value)};
}

Value unchecked_value(const Variable& variable, Bytes bytes) {
  // A string ends at its first zero.
  if (variable.type.coding == Coding::kCharacter) {
    const std::string_view text = text_of(bytes);
    return printable(bytes.size() == 1 ? text : text.substr(0, text.find('\0')));
  }
  const std::uint64_t raw = raw_value(variable, bytes);
  switch (variable.type.coding) {
    case Coding::kUnsigned:
    case Coding::kCharacter:
      break;
    case Coding::kSigned: {
      const int unused = 64 - variable.type.bits;
      return scaled(variable, static_cast<std::int64_t>(raw << unused) >> unused);
    }
    case Coding::kReal:
      if (variable.type.bits == 64) return scaled(variable, std::bit_cast<double>(raw));
      return scaled(variable, std::bit_cast<float>(static_cast<std::uint32_t>(raw)));
    case Coding::kBoolean:
      return raw != 0 ? "true" : "false";
    case Coding::kAntivalent:
      return std::array{"error", "false", "true", "undefined"}.at(raw);
    case Coding::kUnicode:
      return unicode_text(bytes);
    case Coding::kTime:
      return to_string(Time{std::chrono::seconds{raw >> 16} +
                            from_seconds(static_cast<double>(raw & 0xFFFF) / 65536)});
    case Coding::kNetworkTime:
      return to_string(network_time(raw));
  }
  return scaled(variable, raw);
}

}  // namespace

VariableType VariableType::parse(std::string_view name) {
  for (const auto& entry : kFixedTypes) {
    if (equals_ignoring_case(name, entry.name)) return entry.type;
  }
  for (int width = 1; width <= 64; ++width) {
    const auto is = [&](std::string_view family) {
      return equals_ignoring_case(name, fmt::format("{}{}", family, width));
    };
    if (is("UNSIGNED") || is("WORD") || is("ENUM") || is("BITSET"))
      return {Coding::kUnsigned, width};
    if (is("INTEGER")) return {Coding::kSigned, width};
    if (is("STRING")) return {Coding::kCharacter, 8 * width};
  }
  std::string others;
  for (const auto& entry : kFixedTypes) others.append(", ").append(entry.name);
  throw UserError(
      fmt::format("'{}' is not a type; use UNSIGNED, INTEGER, WORD, ENUM or BITSET with 1 to 64 "
                  "bits, STRING with its length{}",
                  printable(name), others));
}

void Variable::check() const {
  if (type.bits % 8 == 0 && bit != 0)
    throw UserError("a type of whole bytes starts at bit 0 of a byte");
  // The bits of a wider one are counted across all its bytes.
  if (const int spare = (8 - type.bits % 8) % 8; bit < 0 || bit > spare) {
    throw UserError(fmt::format("its bit must be from 0 to {}, to stay within the byte{}", spare,
                                type.bits > 8 ? "s" : ""));
  }
  if (const std::size_t size = bytes_of_variable(*this);
      size > kMaxDataBytes || byte > kMaxDataBytes - size) {
    throw UserError(fmt::format("it ends past the {} bytes of the largest port", kMaxDataBytes));
  }
  if (!check_byte && check_bit != 0) throw UserError("'check_bit' needs 'check_byte'");
  if (check_byte && (*check_byte >= kMaxDataBytes || check_bit < 0 || check_bit > 6))
    throw UserError("its check variable must be at a byte from 0 to 31, and a bit from 0 to 6");
}

ByteVector Variable::mask() const {
  ByteVector mask(byte + bytes_of_variable(*this));
  for (int i = shift_of(*this); i < shift_of(*this) + type.bits; ++i)
    mask[mask.size() - 1 - static_cast<std::size_t>(i / 8)] |=
        static_cast<std::uint8_t>(1 << i % 8);
  return mask;
}

Variable Variable::element(std::size_t index) const {
  if (type.bits % 8 != 0 && 8 % type.bits != 0)
    throw UserError("an array's type has 1, 2 or 4 bits, or whole bytes");
  Variable next = *this;
  const std::size_t place =
      static_cast<std::size_t>(bit) + index * static_cast<std::size_t>(type.bits);
  next.name += fmt::format("[{}]", index);
  next.byte += place / 8;
  next.bit = static_cast<int>(place % 8);
  return next;
}

std::optional<Value> read_variable(const Variable& variable, Bytes data) {
  const std::size_t size = bytes_of_variable(variable);
  if (variable.byte + size > data.size() || variable.check_byte >= data.size()) return std::nullopt;
  Value value = unchecked_value(variable, data.subspan(variable.byte, size));
  if (!variable.check_byte) return value;
  switch (raw_value(check_variable(variable), data.subspan(*variable.check_byte, 1))) {
    case 0:
      return "invalid";
    case 1:
      return value;
    case 2:
      return std::visit([](const auto& forced) { return fmt::format("{} (forced)", forced); },
                        value);
    default:
      return "undefined";
  }
}

}  // namespace fieldtap::mvb
