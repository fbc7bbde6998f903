#include <fmt/format.h>

#include "daemon/report/render/text.h"

namespace fieldtap::report::inline render {
namespace {

std::string module_text(const v1::DpModule& module) {
  if (module.names().empty()) return module.configuration() + " is not in the GSD file";
  if (module.names_size() == 1) return module.names(0);
  return fmt::format("{}, or {} that the bus cannot tell from it", module.names(0),
                     counted(module.names_size() - 1, "other"));
}

}  // namespace

std::string names_text(const v1::Bus& bus) {
  Table stations({"address", "<name", "<device", "slot", "<module"});
  for (const v1::Station& station : bus.stations()) {
    const v1::DpSlave& dp = station.dp();
    if (station.name().empty() && dp.device().empty()) continue;
    stations.add_row({std::to_string(station.address()), station.name(),
                      std::string(trim(dp.vendor() + " " + dp.device()))});
    for (const v1::DpModule& module : dp.modules())
      stations.add_row({" ", station.name().empty() ? "" : " ", " ", std::to_string(module.slot()),
                        module_text(module)});
  }
  return titled("Names", stations);
}

std::string variables_text(const v1::Bus& bus) {
  Table ports({"<port", "<name", "<variable", "value", "<unit"});
  for (const v1::Port& port : bus.ports()) {
    const std::string address = diagnose::port_name(port.address());
    if (!port.name().empty() && port.variables().empty()) ports.add_row({address, port.name()});
    for (const auto& variable : port.variables()) {
      ports.add_row(
          {address, port.name(), variable.name(),
           variable.has_number() ? fmt::format("{:.10g}", variable.number()) : variable.text(),
           variable.unit()});
    }
  }
  return titled("Named ports, with their last values", ports);
}

}  // namespace fieldtap::report::inline render
