#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "decoders/frame.h"

namespace fieldtap {

// A number that people know in hex.
struct Hex {
  std::uint64_t value;
  int digits;
};

struct Field {
  std::string_view name;  // lower case, and unique within its frame
  std::variant<std::int64_t, double, Hex, std::string, Bytes> value;
};

// A valid frame in the standard's words. Text, JSON and filters all work from this.
struct Description {
  std::string_view kind;     // one of the codec's `kinds`
  std::string_view service;  // one of the codec's `services`, or empty
  std::optional<Address> source;
  std::optional<Address> destination;
  std::vector<Field> fields;

  template <typename Value>
  void add(std::string_view name, Value value) {
    if constexpr (std::is_integral_v<Value>) {
      fields.push_back({name, static_cast<std::int64_t>(value)});
    } else if constexpr (std::is_convertible_v<Value, std::string_view>) {
      fields.push_back({name, std::string(std::move(value))});
    } else {
      fields.push_back({name, std::move(value)});
    }
  }

  void clear() {
    kind = service = {};
    source = destination = std::nullopt;
    fields.clear();
  }
};

// Describes one bus's frames. It sees every frame in order, since a reply needs its request.
class Describer {
 public:
  virtual ~Describer() = default;
  // `out` arrives cleared. For a frame that is not valid, only the addresses may be set.
  virtual void describe(const Frame& frame, Description& out) = 0;
};

struct FlagName {
  std::uint32_t mask;
  std::string_view name;
};

// The names of the flags set in `bits`, separated by commas, or "none".
std::string flag_names(std::uint32_t bits, std::span<const FlagName> names);

}  // namespace fieldtap
