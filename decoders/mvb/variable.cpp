#include "decoders/mvb/variable.h"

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
    NamedType{"TIMEDATE48", {Coding::kTime, 48}},
};

std::size_t bytes_of_type(const VariableType& type) {
  return (static_cast<std::size_t>(type.bits) + 7) / 8;
}

std::uint64_t raw_value(const Variable& variable, Bytes bytes) {
  std::uint64_t raw = 0;
  for (const std::uint8_t byte : bytes) raw = raw << 8 | byte;
  const int bits = variable.type.bits;
  if (bits >= 8) return raw;
  return raw >> (variable.bit_0_is_highest ? 8 - bits - variable.bit : variable.bit) &
         ((1U << bits) - 1);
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

}  // namespace

VariableType VariableType::parse(std::string_view name) {
  for (const auto& entry : kFixedTypes) {
    if (equals_ignoring_case(name, entry.name)) return entry.type;
  }
  for (const std::string_view family : {"UNSIGNED", "INTEGER", "WORD", "ENUM", "BITSET"}) {
    for (const int bits : {8, 16, 32, 64}) {
      if (!equals_ignoring_case(name, fmt::format("{}{}", family, bits))) continue;
      return {family == "INTEGER" ? Coding::kSigned : Coding::kUnsigned, bits};
    }
  }
  std::string others;
  for (const auto& entry : kFixedTypes) others.append(", ").append(entry.name);
  throw UserError(fmt::format(
      "'{}' is not a type; use UNSIGNED, INTEGER, WORD, ENUM or BITSET with 8, 16, 32 or 64{}",
      printable(name), others));
}

void Variable::check() const {
  if (byte > kMaxDataBytes - bytes_of_type(type)) {
    throw UserError(fmt::format("it ends past the {} bytes of the largest port", kMaxDataBytes));
  }
  if (type.bits >= 8 && bit != 0)
    throw UserError("a type of 8 bits or more starts at bit 0 of a byte");
  if (type.bits < 8 && (bit < 0 || bit > 8 - type.bits)) {
    throw UserError(
        fmt::format("its bit must be from 0 to {}, to stay within the byte", 8 - type.bits));
  }
}

std::optional<Value> read_variable(const Variable& variable, Bytes data) {
  const std::size_t size = bytes_of_type(variable.type);
  if (variable.byte + size > data.size()) return std::nullopt;
  const Bytes bytes = data.subspan(variable.byte, size);
  const std::uint64_t raw = raw_value(variable, bytes);
  switch (variable.type.coding) {
    case Coding::kUnsigned:
      break;
    case Coding::kSigned: {
      const int unused = 64 - variable.type.bits;
      return scaled(variable, static_cast<std::int64_t>(raw << unused) >> unused);
    }
    case Coding::kReal:
      return scaled(variable, std::bit_cast<float>(static_cast<std::uint32_t>(raw)));
    case Coding::kBoolean:
      return raw != 0 ? "true" : "false";
    case Coding::kAntivalent:
      return std::array{"error", "false", "true", "undefined"}.at(raw);
    case Coding::kCharacter:
      return printable(text_of(bytes));
    case Coding::kTime:
      return to_string(Time{std::chrono::seconds{raw >> 16} +
                            from_seconds(static_cast<double>(raw & 0xFFFF) / 65536)});
  }
  return scaled(variable, raw);
}

}  // namespace fieldtap::mvb
