#include "daemon/cli/options/name_options.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/monitor/config/gsd_files.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {

void NameOptions::declare(Arguments& arguments) {
  arguments.option(
      "--gsd", "PATH", [this](const std::string& path) { gsd_paths_.push_back(path); },
      "A GSD file, or a folder of them, for device names and diagnosis texts");
  arguments.option("--config", "FILE", store(config_path_),
                   "Take names, variables and deadlines from this config");
  arguments.option("--name", "NAME", store(chosen_bus_),
                   "Which of the config's buses was captured");
}

void NameOptions::load(capture::FrameSink& warnings) {
  for (const auto& path : gsd_paths_) {
    for (const auto& warning : monitor::load_gsd(path, devices_)) warnings.on_warning(warning);
  }
  if (config_path_.empty()) {
    if (!chosen_bus_.empty())
      throw UserError("--name chooses a bus of a config; give --config too");
    return;
  }
  monitor::Config config = monitor::load_config(config_path_, monitor::Sources::kOptional);
  for (const auto& warning : config.warnings) warnings.on_warning(warning);
  buses_ = std::move(config.buses);
  for (const monitor::BusConfig& bus : buses_) {
    if (!bus.names) continue;
    for (const auto& warning : bus.names->warnings) warnings.on_warning(warning);
  }
}

const monitor::BusConfig* NameOptions::config_for(const StreamInfo& stream) const {
  if (buses_.empty()) return nullptr;
  if (chosen_bus_.empty() && buses_.size() == 1) return &buses_.front();
  // A recording carries the name that its bus has in the config.
  const auto bus = std::ranges::find(buses_, chosen_bus_.empty() ? stream.name : chosen_bus_,
                                     &monitor::BusConfig::name);
  if (bus != buses_.end()) return &*bus;
  std::string choices;
  for (const monitor::BusConfig& each : buses_)
    choices += (choices.empty() ? "" : ", ") + each.name;
  throw UserError(fmt::format("{}: say with --name which bus was captured: {}",
                              printable(config_path_), choices));
}

std::vector<std::string_view> NameOptions::variable_names() const {
  std::vector<std::string_view> names;
  for (const monitor::BusConfig& bus : buses_) {
    if (!bus.names) continue;
    for (const auto& [address, port] : bus.names->ports) {
      for (const auto& variable : port.variables) names.emplace_back(variable.name);
    }
  }
  return names;
}

std::shared_ptr<const report::Names> NameOptions::for_stream(const StreamInfo& stream) const {
  auto names = std::make_shared<report::Names>();
  if (const auto* bus = config_for(stream); bus != nullptr && bus->names) *names = *bus->names;
  names->devices.insert(devices_.begin(), devices_.end());
  return names;
}

measure::Deadlines NameOptions::deadlines_for(const StreamInfo& stream) const {
  const auto* bus = config_for(stream);
  return bus != nullptr ? bus->deadlines : measure::Deadlines{};
}

}  // namespace fieldtap::cli::inline options
