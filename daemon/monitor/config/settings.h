#pragma once

#include <span>
#include <string>
#include <string_view>

#include "daemon/monitor/config/config.h"

namespace fieldtap::monitor::inline config {

// One key of the configuration file, and the flag of `serve` that does the same.
template <typename Section>
struct Setting {
  std::string_view key;
  // Throws UserError. A number or a boolean arrives as text, and an array one element at a time.
  void (*set)(Section& section, const std::string& value);
  // As the help shows it. Empty for a boolean. FILE, DIR and DEV are paths; one that ends in "..."
  // may be an array.
  std::string_view value_name;
  std::string_view flag;  // empty for none
  std::string_view help;
};

std::span<const Setting<Config>> daemon_settings();
std::span<const Setting<ApiConfig>> api_settings();
std::span<const Setting<RecordingConfig>> recording_settings();
std::span<const Setting<HistoryConfig>> history_settings();
std::span<const Setting<BusConfig>> bus_settings();
std::span<const Setting<FleetConfig>> fleet_settings();
// Those of them that say how to reach NATS.
std::span<const Setting<FleetConfig>> nats_settings();

// Refuses keys of one bus that do not go together. Throws UserError.
void check_bus(const BusConfig& bus);

// Reads "500MB", "1.5 GiB" or a number of bytes. Throws UserError.
std::uint64_t parse_size(std::string_view text);
// These throw UserError too. Limits are written as the user would.
std::uint64_t size_from(std::string_view text, std::string_view least);
Duration time_within(std::string_view text, std::string_view least, std::string_view most);
std::string parse_site_name(const std::string& text);

}  // namespace fieldtap::monitor::inline config
