#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "decoders/base/bytes.h"

namespace fieldtap::mvb {

// One of the standard's data types.
struct VariableType {
  enum class Coding : std::uint8_t {
    kUnsigned,
    kSigned,
    kReal,
    kBoolean,
    kAntivalent,
    kCharacter,
    kUnicode,
    kTime,
    kNetworkTime,
  };

  Coding coding = Coding::kUnsigned;
  int bits = 16;
  double scale = 1;  // of a fixed-point type
  bool little_endian = false;

  // Reads "UNSIGNED16", "bipolar2.16" and the like. Throws UserError.
  static VariableType parse(std::string_view name);
  bool operator==(const VariableType&) const = default;
};

// Where a process variable lies in its port's data. The bus does not say; the user must.
struct Variable {
  std::string name;
  VariableType type;
  std::size_t byte = 0;
  int bit = 0;  // for a type that is no whole number of bytes
  // The standard counts bits from the right, but the members of a BITSET from the top.
  bool bit_0_is_highest = false;
  double scale = 1;
  double offset = 0;
  std::string unit;
  // Where its check variable lies: two bits that say whether the value may be used.
  std::optional<std::size_t> check_byte;
  int check_bit = 0;

  // Throws UserError if it fits no port.
  void check() const;
  // Its bits, from the start of the data to its last byte.
  ByteVector mask() const;
  // As the element of an array that starts with it.
  Variable element(std::size_t index) const;
  bool operator==(const Variable&) const = default;
};

// A number after scaling, or text for what a double cannot hold or a check variable does not pass.
using Value = std::variant<double, std::string>;

// Empty where the port's data are too short for it.
std::optional<Value> read_variable(const Variable& variable, Bytes data);

}  // namespace fieldtap::mvb
