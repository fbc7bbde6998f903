#include "daemon/report/build/names.h"

#include <algorithm>
#include <charconv>

#include "daemon/report/build/gsd_names.h"
#include "decoders/base/text.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {
namespace {

template <typename Map>
const typename Map::mapped_type* look_up(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

void name_port(const Names::Port& layout, v1::Port& port) {
  port.set_name(layout.name);
  port.clear_variables();
  const ByteVector data = bytes_from_hex(port.data());
  for (const mvb::Variable& variable : layout.variables) {
    v1::ProcessVariable& shown = *port.add_variables();
    shown.set_name(variable.name);
    shown.set_unit(variable.unit);
    const auto value = read_variable(variable, data);
    if (!value) continue;
    if (const auto* number = std::get_if<double>(&*value)) {
      shown.set_number(*number);
    } else {
      shown.set_text(std::get<std::string>(*value));
    }
  }
}

void name_port_frame(const Names::Port& layout, Description& description) {
  const auto data = field_value<Bytes>(description, "data");
  const bool wrong_length = field_value<std::string>(description, "error").has_value();
  if (!layout.name.empty()) description.add("port_name", layout.name);
  if (!data || wrong_length) return;
  for (const mvb::Variable& variable : layout.variables) {
    if (auto value = read_variable(variable, *data)) {
      std::visit([&](auto& held) { description.add(variable.name, std::move(held)); }, *value);
    }
  }
}

}  // namespace

ByteVector bytes_from_hex(std::string_view hex) {
  ByteVector bytes(hex.size() / 2);
  for (std::size_t i = 0; i < bytes.size(); ++i)
    std::from_chars(&hex[2 * i], &hex[2 * i] + 2, bytes[i], 16);
  return bytes;
}

void apply_names(const Names& names, v1::Bus& bus) {
  if (names.empty()) return;
  for (v1::Station& station : *bus.mutable_stations()) {
    if (const auto* name = look_up(names.stations, Address{station.address()}))
      station.set_name(*name);
    name_dp_slave(names.devices, station);
  }
  for (v1::Port& port : *bus.mutable_ports()) {
    if (const auto* layout = look_up(names.ports, static_cast<std::uint16_t>(port.address())))
      name_port(*layout, port);
  }
}

void apply_names(const Names& names, Description& description) {
  if (names.empty()) return;
  for (const auto& [field, address] : {std::pair{"source_name", description.source},
                                       std::pair{"destination_name", description.destination}}) {
    if (const auto* name = address ? look_up(names.stations, *address) : nullptr)
      description.add(field, *name);
  }
  if (const auto port = field_value<Hex>(description, "port")) {
    if (const auto* layout = look_up(names.ports, static_cast<std::uint16_t>(port->value))) {
      name_port_frame(*layout, description);
    }
  }
}

}  // namespace fieldtap::report::inline build
