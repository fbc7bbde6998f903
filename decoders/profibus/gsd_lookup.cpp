#include "decoders/profibus/gsd_lookup.h"

#include <algorithm>
#include <set>
#include <tuple>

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

bool cut_with_parameters(const Gsd& gsd, Bytes configuration, Bytes user_parameters,
                         std::vector<FittedModule>& found) {
  const std::size_t own = gsd.parameters.preset.size();
  return !user_parameters.empty() && user_parameters.size() >= own &&
         ModuleSearch(gsd, true).cut(configuration, user_parameters.subspan(own), found);
}

// The greater, the better.
std::tuple<int, bool, bool> fit_of(const Gsd& gsd, Bytes configuration, Bytes user_parameters) {
  int unknown = 0;
  for (const FittedModule& module : find_modules(gsd, configuration, {}))
    unknown += module.names.empty() ? 1 : 0;
  std::vector<FittedModule> unused;
  const bool whole = cut_with_parameters(gsd, configuration, user_parameters, unused);
  return {-unknown, whole, whole && presets_fit(gsd.parameters, user_parameters)};
}

}  // namespace

std::vector<FittedModule> find_modules(const Gsd& gsd, Bytes configuration, Bytes user_parameters) {
  std::vector<FittedModule> found;
  if (cut_with_parameters(gsd, configuration, user_parameters, found) ||
      ModuleSearch(gsd, false).cut(configuration, {}, found)) {
    std::ranges::reverse(found);
  } else {
    found = cut_leniently(gsd, configuration);
  }
  for (int slot = gsd.first_slot; auto& module : found) module.slot = slot++;
  return found;
}

void add_gsd(GsdLibrary& library, Gsd gsd) {
  const auto same_module = [](const Gsd::Module& a, const Gsd::Module& b) {
    return a.configuration == b.configuration && a.parameters.preset == b.parameters.preset;
  };
  for (auto [at, end] = library.equal_range(gsd.ident); at != end; ++at) {
    if (at->second.parameters.preset == gsd.parameters.preset &&
        std::ranges::equal(at->second.modules, gsd.modules, same_module)) {
      return;
    }
  }
  library.emplace(gsd.ident, std::move(gsd));
}

GsdChoice choose_gsd(const GsdLibrary& library, std::uint16_t ident, Bytes configuration,
                     Bytes user_parameters) {
  const auto [first, end] = library.equal_range(ident);
  if (first == end) return {};
  if (std::next(first) == end) return {&first->second, first->second.model};
  const Gsd* best = nullptr;
  std::tuple<int, bool, bool> best_fit;
  std::vector<std::string_view> models;
  for (auto at = first; at != end; ++at) {
    const Gsd& gsd = at->second;
    const auto fit = fit_of(gsd, configuration, user_parameters);
    if (best == nullptr || fit > best_fit) {
      best = &gsd;
      best_fit = fit;
      models.clear();
    }
    if (fit == best_fit && std::ranges::count(models, gsd.model) == 0) models.push_back(gsd.model);
  }
  constexpr std::size_t kMostNamed = 3;
  if (models.size() > kMostNamed) {
    models.resize(kMostNamed);
    models.emplace_back("another");
  }
  return {best, fmt::format("{}", fmt::join(models, " or "))};
}

}  // namespace fieldtap::profibus
