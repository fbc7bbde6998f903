#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "decoders/description.h"
#include "decoders/mvb/variable.h"
#include "decoders/profibus/gsd.h"

namespace fieldtap::v1 {
class Bus;
}

namespace fieldtap::report::inline build {

// What the user and the vendors call the things on one bus.
struct Names {
  struct Port {
    std::string name;
    std::vector<mvb::Variable> variables;
  };

  std::map<Address, std::string> stations;
  std::map<std::uint16_t, Port> ports;
  profibus::GsdLibrary devices;
  std::vector<std::string> warnings;  // about the GSD files

  bool empty() const { return stations.empty() && ports.empty() && devices.empty(); }
};

// A report holds bytes as hex.
ByteVector bytes_from_hex(std::string_view hex);

template <typename Value>
std::optional<Value> field_value(const Description& description, std::string_view name) {
  const auto field = std::ranges::find(description.fields, name, &Field::name);
  const auto* value =
      field == description.fields.end() ? nullptr : std::get_if<Value>(&field->value);
  return value == nullptr ? std::nullopt : std::optional(*value);
}

// Adds names, modules, vendors' diagnosis texts and process values.
void apply_names(const Names& names, v1::Bus& bus);

// Adds names and values to a frame's fields. They borrow from `names`.
void apply_names(const Names& names, Description& description);

}  // namespace fieldtap::report::inline build
