#include "daemon/report/build/names.h"

#include <algorithm>
#include <charconv>

#include "decoders/base/text.h"
#include "decoders/profibus/gsd_lookup.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {
namespace {

template <typename Map>
const typename Map::mapped_type* look_up(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

const profibus::Gsd* gsd_for(const Names& names, std::uint64_t ident) {
  return look_up(names.devices, static_cast<std::uint16_t>(ident));
}

// A report holds bytes as hex.
ByteVector bytes_from_hex(std::string_view hex) {
  ByteVector bytes(hex.size() / 2);
  for (std::size_t i = 0; i < bytes.size(); ++i)
    std::from_chars(&hex[2 * i], &hex[2 * i] + 2, bytes[i], 16);
  return bytes;
}

void name_dp_slave(const profibus::Gsd& gsd, v1::DpSlave& dp) {
  dp.set_vendor(gsd.vendor);
  dp.set_device(gsd.model);
  dp.clear_modules();
  for (const auto& fitted : find_modules(gsd, bytes_from_hex(dp.configuration()),
                                         bytes_from_hex(dp.user_parameters()))) {
    v1::DpModule& module = *dp.add_modules();
    module.set_slot(fitted.slot);
    module.set_configuration(to_hex(fitted.configuration));
    module.mutable_names()->Add(fitted.names.begin(), fitted.names.end());
  }
  const ByteVector bytes = bytes_from_hex(dp.diagnosis());
  const auto diagnosis = profibus::parse_diagnosis(bytes);
  if (diagnosis && diagnosis->has(profibus::Diagnosis::kExtendedDiagnosis) &&
      !diagnosis->extended.empty()) {
    dp.set_fault(explain_diagnosis(gsd, *diagnosis, dp.dpv1()));
  }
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

template <typename Value>
std::optional<Value> field_value(const Description& description, std::string_view name) {
  const auto field = std::ranges::find(description.fields, name, &Field::name);
  const auto* value =
      field == description.fields.end() ? nullptr : std::get_if<Value>(&field->value);
  return value == nullptr ? std::nullopt : std::optional(*value);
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

void name_dp_frame(const profibus::Gsd& gsd, Description& description) {
  description.add("device", gsd.model);
  const auto blocks = field_value<Bytes>(description, "blocks");
  const auto text = std::ranges::find(description.fields, "extended", &Field::name);
  if (!blocks || text == description.fields.end()) return;
  const bool dpv1 = field_value<std::string>(description, "dpv1").has_value();
  text->value = explain_diagnosis(gsd, {.extended = *blocks}, dpv1);
}

}  // namespace

void apply_names(const Names& names, v1::Bus& bus) {
  if (names.empty()) return;
  for (v1::Station& station : *bus.mutable_stations()) {
    if (const auto* name = look_up(names.stations, Address{station.address()}))
      station.set_name(*name);
    const auto* gsd =
        station.has_ident() && station.has_dp() ? gsd_for(names, station.ident()) : nullptr;
    if (gsd != nullptr) name_dp_slave(*gsd, *station.mutable_dp());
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
  } else if (const auto ident = field_value<Hex>(description, "ident")) {
    if (const auto* gsd = gsd_for(names, ident->value)) name_dp_frame(*gsd, description);
  }
}

}  // namespace fieldtap::report::inline build
