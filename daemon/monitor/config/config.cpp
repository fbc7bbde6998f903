#include "daemon/monitor/config/config.h"

#include <algorithm>
#include <filesystem>
#include <map>

#include <fmt/format.h>
#include <toml++/toml.h>

#include "daemon/base/system.h"
#include "daemon/base/toml_file.h"
#include "daemon/monitor/config/name_settings.h"
#include "daemon/monitor/config/settings.h"
#include "decoders/base/code_page.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::monitor::inline config {
namespace {

constexpr std::int64_t kConfigVersion = 1;
constexpr base::TomlLimits kConfigLimits{.dots_in_line = 200};

// For text that was read as Windows-1252, whose languages do not put three such letters in a row.
bool is_another_script(std::string_view text) {
  int run = 0;
  for (const unsigned char byte : text) {
    if (byte < 0x80) run = 0;
    if (byte >= 0xC0 && ++run == 3) return true;
  }
  return false;
}

class ConfigReader {
 public:
  ConfigReader(std::string path, Sources sources) : path_(std::move(path)), sources_(sources) {}

  Config read(std::string_view bytes) {
    legacy_ = is_in_code_page(bytes);
    Config config;
    const toml::table root = base::read_toml(bytes, path_, kConfigLimits, config.warnings);
    if (const auto* version = root.get("version");
        version && version->value_or(0.0) != kConfigVersion) {
      fail(*version, fmt::format("this fieldtap reads only version = {}, written without quotes; "
                                 "upgrade it for a later one",
                                 kConfigVersion));
    }
    read_table(root, daemon_settings(), config,
               {"version", "api", "recording", "history", "fleet", "bus"});
    read_section(root, "api", api_settings(), config.api);
    read_section(root, "recording", recording_settings(), config.recording);
    read_section(root, "history", history_settings(), config.history);
    read_section(root, "fleet", fleet_settings(), config.fleet);
    for (const toml::table* table : tables(root, "bus")) {
      if (config.buses.size() == kMaxBuses)
        fail(*table, fmt::format("a daemon watches {} buses at most", kMaxBuses));
      config.buses.push_back(read_bus(*table));
    }
    if (config.buses.empty())
      throw UserError(path_ + ": there is no bus; add a [[bus]] with a name and a source");
    return config;
  }

 private:
  [[noreturn]] void fail(std::size_t line, std::string_view cause) const {
    base::fail_in_file(path_, line, cause);
  }
  [[noreturn]] void fail(const toml::node& node, std::string_view cause) const {
    fail(node.source().begin.line, cause);
  }

  // The tables of [[key]].
  std::vector<const toml::table*> tables(const toml::table& parent, std::string_view key) const {
    std::vector<const toml::table*> found;
    const toml::node* const node = parent.get(key);
    if (node == nullptr) return found;
    if (!node->is_array_of_tables())
      fail(*node, fmt::format("write [[{}]], with two brackets, above each", key));
    for (const toml::node& item : *node->as_array()) found.push_back(item.as_table());
    return found;
  }

  std::string text_of_value(const toml::node& node, std::string_view value_name) const {
    if (value_name.empty()) {
      if (!node.is_boolean()) throw UserError("it must be true or false, without quotes");
      return **node.as_boolean() ? "true" : "false";
    }
    if (node.is_integer()) return std::to_string(**node.as_integer());
    if (node.is_floating_point()) return fmt::format("{}", **node.as_floating_point());
    if (!node.is_string()) throw UserError("it must be one number, or one text in quotes");
    std::string text(trim(**node.as_string()));
    if (text.empty() || text.find('\0') != std::string::npos)
      throw UserError("it has no usable value; give one, or leave the key out");
    if (legacy_ && is_another_script(text))
      throw UserError("its letters are in neither UTF-8 nor Windows-1252; save the file as UTF-8");
    const bool is_path =
        value_name.starts_with("FILE") || value_name == "DIR" || value_name == "DEV";
    if (!is_path || text == "-") return text;
    return std::filesystem::path(path_).parent_path() / text;
  }

  template <typename Section>
  void apply(const Setting<Section>& setting, const toml::node& node, Section& section) const {
    try {
      if (!node.is_array() || !setting.value_name.ends_with("...")) {
        return setting.set(section, text_of_value(node, setting.value_name));
      }
      for (const toml::node& item : *node.as_array())
        setting.set(section, text_of_value(item, setting.value_name));
    } catch (const UserError& error) {
      fail(node, fmt::format("{}: {}", setting.key, error.what()));
    }
  }

  // `others` are the keys that the caller reads itself.
  template <typename Section>
  void read_table(const toml::table& table, std::span<const Setting<Section>> settings,
                  Section& section, std::vector<std::string_view> others = {}) const {
    for (const auto& [key, node] : table) {
      const auto setting = std::ranges::find(settings, key.str(), &Setting<Section>::key);
      if (setting != settings.end()) {
        apply(*setting, node, section);
      } else if (std::ranges::find(others, key.str()) == others.end()) {
        for (const auto& known : settings) others.push_back(known.key);
        fail(key.source().begin.line,
             fmt::format("there is no key '{}' here; use {}", printable(key.str(), 60),
                         fmt::join(others, ", ")));
      }
    }
  }

  template <typename Section>
  void read_section(const toml::table& root, std::string_view key,
                    std::span<const Setting<Section>> settings, Section& section) const {
    const toml::node* const node = root.get(key);
    if (node == nullptr) return;
    if (!node->is_table()) fail(*node, fmt::format("write [{}] above its keys", key));
    read_table(*node->as_table(), settings, section);
  }

  // Gives an error from `action` the table's line.
  template <typename Action>
  decltype(auto) at(const toml::table& table, Action action) const {
    try {
      return action();
    } catch (const UserError& error) {
      fail(table, error.what());
    }
  }

  void read_names(const toml::table& table, BusConfig& bus) const {
    for (const toml::table* entry : tables(table, "station")) {
      NamedAddress station;
      read_table(*entry, named_address_settings(), station);
      at(*entry, [&] { add_station(bus, station); });
    }
    for (const toml::table* entry : tables(table, "port")) {
      NamedAddress address;
      read_table(*entry, named_address_settings(), address, {"variable"});
      at(*entry, [&] { add_port(bus, address); });
      for (const toml::table* layout : tables(*entry, "variable")) {
        VariableConfig variable;
        read_table(*layout, variable_settings(), variable);
        at(*layout,
           [&] { add_variable(bus, static_cast<std::uint16_t>(*address.address), variable); });
      }
    }
  }

  BusConfig read_bus(const toml::table& table) {
    BusConfig bus;
    read_table(table, bus_settings(), bus, {"station", "port"});
    read_names(table, bus);
    if (bus.name.empty()) fail(table, "the bus has no name; add one, as in name = \"line1\"");
    const bool has_paths = bus.kind == SourceKind::kSerial || bus.kind == SourceKind::kReplay;
    if (has_paths && !bus.side_b.empty()) bus.side_b = text_of_value(*table.get("side_b"), "FILE");
    if (sources_ == Sources::kRequired) at(table, [&] { check_bus(bus); });
    claim("name " + to_lower(file_stem(bus.name)), table, "name, or one too like it");
    const bool exclusive = bus.kind == SourceKind::kSerial || bus.kind == SourceKind::kTcp ||
                           bus.kind == SourceKind::kSigrok;
    if (exclusive || bus.source == "-") claim("source " + bus.source, table, "source");
    if (exclusive && !bus.side_b.empty()) claim("source " + bus.side_b, table, "source");
    return bus;
  }

  void claim(const std::string& thing, const toml::table& bus, std::string_view what) {
    const auto [owner, is_new] = claimed_.emplace(thing, bus.source().begin.line);
    if (!is_new)
      fail(bus, fmt::format("the bus on line {} has the same {}; change one", owner->second, what));
  }

  std::string path_;
  Sources sources_;
  bool legacy_ = false;  // the file is in a code page
  std::map<std::string, std::size_t> claimed_;
};

}  // namespace

Config parse_config(std::string_view bytes, const std::string& path, Sources sources) {
  return ConfigReader(path, sources).read(bytes);
}

Config load_config(const std::string& path, Sources sources) {
  return parse_config(base::read_small_file(path, kMaxConfigBytes), path, sources);
}

std::string file_stem(std::string_view bus) {
  constexpr std::size_t kLongestStem = 120;
  std::string stem;
  for (const char c : bus.substr(bus.size() - std::min(bus.size(), kLongestStem))) {
    const bool word = is_digit(c) || (to_lower(c) >= 'a' && to_lower(c) <= 'z');
    if (word || !stem.empty()) stem += word || c == '-' || c == '@' ? c : '_';
  }
  // A name in another script leaves nothing to tell it by.
  if (std::ranges::any_of(bus, [](char c) { return (c & 0x80) != 0; })) {
    std::uint32_t hash = 0;
    for (const char c : bus) hash = hash * 257 + static_cast<std::uint8_t>(c);
    stem += fmt::format("{:08x}", hash);
  }
  return stem.empty() ? "bus" : stem;
}

}  // namespace fieldtap::monitor::inline config
