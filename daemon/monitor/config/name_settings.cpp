#include "daemon/monitor/config/name_settings.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/monitor/config/gsd_files.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::monitor::inline config {
namespace {

constexpr std::size_t kLongestLabel = 100;

std::string parse_label(const std::string& text) {
  if (printable(text, kLongestLabel) == text) return text;
  throw UserError(fmt::format("it has at most {} bytes, and no control character", kLongestLabel));
}

template <typename Number>
Number parse_plain_number(const std::string& text) {
  if (const auto value = parse_number<Number>(text); value && std::isfinite(*value)) return *value;
  throw UserError(fmt::format("'{}' does not fit; write a number without quotes", printable(text)));
}

report::Names& names_of(BusConfig& bus) {
  if (!bus.names) bus.names = std::make_shared<report::Names>();
  return *bus.names;
}

void set_type(VariableConfig& variable, const std::string& text) {
  variable.type = mvb::VariableType::parse(text);
  variable.has_type = true;
}

#define SET(statement) [](auto& c, const std::string& v) { statement; }

constexpr auto kNamedAddressSettings = std::to_array<Setting<NamedAddress>>({
    {"address", SET(c.address = parse_plain_number<std::uint64_t>(v)), "N"},
    {"name", SET(c.name = parse_label(v)), "NAME"},
    {"deadline", SET(c.deadline = time_within(v, "1us", "30d")), "TIME"},
    {"watchdog", SET(c.watchdog = time_within(v, "1ms", "651s")), "TIME"},
});

constexpr auto kVariableSettings = std::to_array<Setting<VariableConfig>>({
    {"name", SET(c.name = parse_label(v)), "NAME"},
    {"type", set_type, "TYPE"},
    {"byte", SET(c.byte = parse_plain_number<std::size_t>(v)), "N"},
    {"bit", SET(c.bit = parse_plain_number<int>(v)), "N"},
    {"bit_0_is_highest", SET(c.bit_0_is_highest = v == "true"), ""},
    {"scale", SET(c.scale = parse_plain_number<double>(v)), "N"},
    {"offset", SET(c.offset = parse_plain_number<double>(v)), "N"},
    {"unit", SET(c.unit = parse_label(v)), "NAME"},
    {"count", SET(c.count = parse_plain_number<std::size_t>(v)), "N"},
    {"check_byte", SET(c.check_byte = parse_plain_number<std::size_t>(v)), "N"},
    {"check_bit", SET(c.check_bit = parse_plain_number<int>(v)), "N"},
    {"life_sign", SET(c.life_sign = v == "true"), ""},
    {"timeout", SET(c.timeout = time_within(v, "1ms", "1h")), "TIME"},
});

#undef SET

void add_element(report::Names::Port& port, const mvb::Variable& variable) {
  // Its name becomes a field of a decoded frame, beside the frame's own.
  constexpr std::array<std::string_view, 4> kTaken{"port", "port_name", "data", "error"};
  if (variable.name.find_first_of(" =\"") != std::string::npos ||
      std::ranges::count(kTaken, variable.name) > 0 ||
      std::ranges::count(port.variables, variable.name, &mvb::Variable::name) > 0) {
    throw UserError(fmt::format("'{}' is taken, or holds a space, '=' or '\"'; choose another name",
                                variable.name));
  }
  variable.check();
  port.variables.push_back(variable);
}

}  // namespace

std::span<const Setting<NamedAddress>> named_address_settings() { return kNamedAddressSettings; }
std::span<const Setting<VariableConfig>> variable_settings() { return kVariableSettings; }

void add_station(BusConfig& bus, const NamedAddress& station) {
  if (!station.address || (station.name.empty() && !station.deadline && !station.watchdog))
    throw UserError("a station needs an address and a name, a deadline or a watchdog");
  const Address address{*station.address};
  auto& names = names_of(bus).stations;
  if (names.contains(address) || bus.deadlines.stations.contains(address) ||
      bus.deadlines.watchdogs.contains(address))
    throw UserError(fmt::format("station {} is named twice; remove one", *station.address));
  if (!station.name.empty()) names[address] = station.name;
  if (station.deadline) bus.deadlines.stations[address] = *station.deadline;
  if (station.watchdog) bus.deadlines.watchdogs[address] = {*station.watchdog};
}

void add_port(BusConfig& bus, const NamedAddress& port) {
  if (!port.address || *port.address > mvb::kMaxAddress)
    throw UserError("a port needs an address from 0 to 0xFFF");
  const auto [entry, is_new] =
      names_of(bus).ports.try_emplace(static_cast<std::uint16_t>(*port.address));
  if (!is_new)
    throw UserError("port " + mvb::port_name(*port.address) + " is there twice; remove one");
  if (port.watchdog) throw UserError("a port has no watchdog; give it a deadline");
  if (port.deadline) bus.deadlines.ports[Address{*port.address}] = *port.deadline;
  entry->second.name = port.name;
}

void add_variable(BusConfig& bus, std::uint16_t port, const VariableConfig& variable) {
  if (variable.name.empty() || !variable.has_type)
    throw UserError("a variable needs a name and a type");
  if (variable.timeout && !variable.life_sign)
    throw UserError("'timeout' is for a life sign; add life_sign = true");
  report::Names::Port& layout = names_of(bus).ports.at(port);
  if (!variable.count) {
    add_element(layout, variable);
    if (variable.life_sign)
      bus.deadlines.life_signs.push_back(
          {Address{port}, variable.name, variable.mask(), variable.timeout});
    return;
  }
  if (variable.life_sign) throw UserError("an array cannot be a life sign; remove 'count'");
  if (*variable.count == 0) throw UserError("an array's 'count' is 1 at least");
  variable.check();
  for (std::size_t index = 0; index < *variable.count; ++index)
    add_element(layout, variable.element(index));
}

void add_gsd(BusConfig& bus, const std::string& path) {
  report::Names& names = names_of(bus);
  for (auto& warning : load_gsd(path, names.devices)) names.warnings.push_back(std::move(warning));
}

}  // namespace fieldtap::monitor::inline config
