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
    kTime
  };

  Coding coding = Coding::kUnsigned;
  int bits = 16;
  double scale = 1;  // of a fixed-point type

  // Reads "UNSIGNED16", "bipolar2.16" and the like. Throws UserError.
  static VariableType parse(std::string_view name);
  bool operator==(const VariableType&) const = default;
};

// Where a process variable lies in its port's data. The bus does not say; the user must.
struct Variable {
  std::string name;
  VariableType type;
  std::size_t byte = 0;
  int bit = 0;  // for a type narrower than a byte
  // Suppliers differ on which end of a byte bit 0 is.
  bool bit_0_is_highest = false;
  double scale = 1;
  double offset = 0;
  std::string unit;

  // Throws UserError if it fits no port, or would straddle two bytes.
  void check() const;
  bool operator==(const Variable&) const = default;
};

// A number after scaling, or text for what a double cannot hold.
using Value = std::variant<double, std::string>;

// Empty where the port's data are too short for it.
std::optional<Value> read_variable(const Variable& variable, Bytes data);

}  // namespace fieldtap::mvb
