#pragma once

#include "daemon/monitor/config/settings.h"
#include "daemon/report/build/names.h"

namespace fieldtap::monitor::inline config {

// A [[bus.station]] or a [[bus.port]].
struct NamedAddress {
  std::optional<std::uint64_t> address;
  std::string name;
  std::optional<Duration> deadline;
  std::optional<Duration> watchdog;  // of a station
};

// A [[bus.port.variable]]. It must have a type, so the default one is not taken for given.
struct VariableConfig : mvb::Variable {
  bool has_type = false;
  std::optional<std::size_t> count;  // of an array
  bool life_sign = false;
  std::optional<Duration> timeout;  // of a life sign
};

std::span<const Setting<NamedAddress>> named_address_settings();
std::span<const Setting<VariableConfig>> variable_settings();

// Each refuses an entry that is incomplete, impossible or already there. They throw UserError.
void add_station(BusConfig& bus, const NamedAddress& station);
void add_port(BusConfig& bus, const NamedAddress& port);
void add_variable(BusConfig& bus, std::uint16_t port, const VariableConfig& variable);
void add_gsd(BusConfig& bus, const std::string& path);

}  // namespace fieldtap::monitor::inline config
