#include "decoders/profibus/gsd_lookup.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace fieldtap::profibus {
namespace {

bool begins_with(Bytes bytes, Bytes prefix) {
  return prefix.size() <= bytes.size() && std::ranges::equal(prefix, bytes.first(prefix.size()));
}

bool presets_fit(const Gsd::UserParameters& parameters, Bytes sent) {
  if (sent.size() < parameters.preset.size()) return false;
  for (std::size_t i = 0; i < parameters.preset.size(); ++i) {
    if (((sent[i] ^ parameters.preset[i]) & ~parameters.adjustable[i]) != 0) return false;
  }
  return true;
}

// Cuts a configuration, and the parameters with it if there are any, into modules.
class ModuleSearch {
 public:
  ModuleSearch(const Gsd& gsd, bool with_parameters)
      : gsd_(gsd), with_parameters_(with_parameters) {}

  // The modules come out last first.
  bool cut(Bytes configuration, Bytes parameters, std::vector<FittedModule>& found) {
    if (configuration.empty()) return parameters.empty();
    if (!tried_.emplace(configuration.size(), parameters.size()).second) return false;
    for (auto& [size, names] : candidates(configuration, parameters)) {
      if (!cut(configuration.subspan(size.first), parameters.subspan(size.second), found)) continue;
      found.push_back({0,
                       {configuration.begin(), configuration.begin() + std::ptrdiff_t(size.first)},
                       std::move(names)});
      return true;
    }
    return false;
  }

  // By how many bytes of each they take, longest first.
  using Candidates =
      std::map<std::pair<std::size_t, std::size_t>, std::vector<std::string>, std::greater<>>;

  Candidates candidates(Bytes configuration, Bytes parameters) const {
    Candidates groups;
    for (const Gsd::Module& module : gsd_.modules) {
      if (!begins_with(configuration, module.configuration)) continue;
      if (with_parameters_ && !presets_fit(module.parameters, parameters)) continue;
      const std::size_t taken = with_parameters_ ? module.parameters.preset.size() : 0;
      groups[{module.configuration.size(), taken}].push_back(module.name);
    }
    return groups;
  }

 private:
  const Gsd& gsd_;
  bool with_parameters_;
  std::set<std::pair<std::size_t, std::size_t>> tried_;
};

// For a configuration that the GSD file cannot make: names what it can, and shows the rest.
std::vector<FittedModule> cut_leniently(const Gsd& gsd, Bytes configuration) {
  std::vector<FittedModule> found;
  while (!configuration.empty()) {
    auto groups = ModuleSearch(gsd, false).candidates(configuration, {});
    std::size_t size = configuration.size();
    if (!groups.empty()) {
      size = groups.begin()->first.first;
    } else if (const auto parsed = parse_configuration(configuration)) {
      size = parsed->identifiers.front().bytes.size();
    }
    const Bytes bytes = configuration.first(size);
    found.push_back({0, {bytes.begin(), bytes.end()}, {}});
    if (!groups.empty()) found.back().names = std::move(groups.begin()->second);
    configuration = configuration.subspan(size);
  }
  return found;
}

bool text_applies(const Gsd::DiagnosisText& entry, Bytes data, bool dpv1) {
  if (entry.last_bit / 8U >= data.size() || entry.last_bit - entry.first_bit >= 32) return false;
  // Texts without a type describe a DP-V1 slave's status blocks, never its alarms.
  const bool is_alarm = dpv1 && (data[0] & 0x80) == 0;
  if (entry.dpv1_type ? entry.dpv1_type != data[0] : is_alarm) return false;
  std::uint32_t value = 0;
  for (int bit = entry.last_bit; bit >= entry.first_bit; --bit)
    value = value << 1 | (data[bit / 8] >> bit % 8 & 1U);
  return value == entry.value;
}

std::string explain_block(const Gsd& gsd, const DiagnosisBlock& block, bool dpv1) {
  std::string ours = in_words(block, dpv1);
  if (block.kind == DiagnosisBlock::Kind::kChannel) {
    const auto text = gsd.channel_texts.find(block.error());
    if (text != gsd.channel_texts.end())
      return ours.substr(0, ours.find(':')) + ": " + text->second;
  } else if (block.kind == DiagnosisBlock::Kind::kDevice) {
    std::vector<std::string_view> texts;
    for (const auto& entry : gsd.device_texts) {
      if (text_applies(entry, block.bytes.subspan(1), dpv1)) texts.emplace_back(entry.text);
    }
    if (!texts.empty()) return fmt::format("{}", fmt::join(texts, "; "));
  }
  return ours;
}

}  // namespace

std::vector<FittedModule> find_modules(const Gsd& gsd, Bytes configuration, Bytes user_parameters) {
  std::vector<FittedModule> found;
  const std::size_t own = gsd.parameters.preset.size();
  const bool heard = !user_parameters.empty() && user_parameters.size() >= own;
  if ((heard && ModuleSearch(gsd, true).cut(configuration, user_parameters.subspan(own), found)) ||
      ModuleSearch(gsd, false).cut(configuration, {}, found)) {
    std::ranges::reverse(found);
  } else {
    found = cut_leniently(gsd, configuration);
  }
  for (int slot = gsd.first_slot; auto& module : found) module.slot = slot++;
  return found;
}

std::string explain_diagnosis(const Gsd& gsd, const Diagnosis& diagnosis, bool dpv1) {
  std::vector<std::string> texts;
  for (const auto& block : diagnosis.blocks()) texts.push_back(explain_block(gsd, block, dpv1));
  return fmt::format("{}", fmt::join(texts, "; "));
}

}  // namespace fieldtap::profibus
