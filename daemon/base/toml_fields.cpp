#include "daemon/base/toml_fields.h"

#include <algorithm>
#include <cctype>
#include <cmath>

#include <fmt/format.h>

#include "daemon/base/suggestion.h"
#include "decoders/base/parse.h"

namespace fieldtap::base {
namespace {

constexpr std::size_t kLongestQuote = 40;

}  // namespace

TomlFields::TomlFields(const toml::table& table, std::uint32_t line, KeyLines& lines)
    : table_(&table), line_(line), lines_(&lines) {
  for (const auto& [key, node] : table) {
    lines[{line, std::string(key.str())}] = node.source().begin.line;
  }
}

void TomlFields::fail(std::string_view key, const std::string& text) const {
  const toml::node* node = find(key);
  throw KeyError(node ? node->source().begin.line : line_, "", text);
}

void TomlFields::allow(const std::vector<std::string_view>& keys, std::string_view place) const {
  for (const auto& [key, node] : *table_) {
    if (std::ranges::find(keys, key.str()) != keys.end()) continue;
    const std::string_view typed = key.str().substr(0, kLongestQuote);
    fail(key.str(), fmt::format("{} has no key '{}'; {}", place, typed, suggestion(typed, keys)));
  }
}

void TomlFields::require(std::string_view key, std::string_view example) const {
  if (find(key)) return;
  fail(key, fmt::format("'{0}' is missing; add {0} = {1} or the like", key, example));
}

std::optional<std::string> TomlFields::text(std::string_view key) const {
  const toml::node* node = find(key);
  if (!node) return std::nullopt;
  if (node->is_number()) return fmt::format("{}", node->value_or(0.0));
  if (!node->is_string()) fail(key, fmt::format("'{}' must be one value, in quotes", key));
  return node->value<std::string>();
}

std::optional<std::size_t> TomlFields::choice(std::string_view key,
                                              std::span<const std::string_view> names) const {
  const auto given = text(key);
  if (!given) return std::nullopt;
  const std::string_view typed = std::string_view(*given).substr(0, kLongestQuote);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (edit_distance(typed, names[i]) == 0) return i;
  }
  fail(key, fmt::format("'{}' is no known {}; {}", typed, key, suggestion(typed, names)));
}

std::optional<std::uint64_t> TomlFields::whole(std::string_view key, std::uint64_t least,
                                               std::uint64_t most) const {
  const toml::node* node = find(key);
  if (!node) return std::nullopt;
  // The library converts a real number without asking whether it fits.
  const bool fits = node->is_number() && std::abs(node->value_or(0.0)) < 1e18;
  std::int64_t value = fits ? node->value<std::int64_t>().value_or(-1) : -1;
  if (node->is_string()) value = parse_number<std::int64_t>(node->as_string()->get()).value_or(-1);
  if (std::cmp_less(value, least) || std::cmp_greater(value, most)) {
    fail(key, fmt::format("'{}' must be a whole number from {} to {}", key, least, most));
  }
  return value;
}

bool TomlFields::flag(std::string_view key) const {
  const toml::node* node = find(key);
  if (node && !node->is_boolean())
    fail(key, fmt::format("'{}' must be true or false, without quotes", key));
  return node && node->value_or(false);
}

std::optional<double> TomlFields::real(std::string_view key) const {
  const toml::node* node = find(key);
  if (!node) return std::nullopt;
  if (!node->is_number()) fail(key, fmt::format("'{}' must be a number, without quotes", key));
  return node->value_or(-1.0);
}

std::optional<Duration> TomlFields::time(std::string_view key, BitRate rate) const {
  const toml::node* node = find(key);
  if (!node) return std::nullopt;
  return time(key, *node, rate);
}

Duration TomlFields::time(std::string_view key, const toml::node& node, BitRate rate) const {
  if (node.is_number()) {
    fail(key, fmt::format(R"('{0}' needs a unit and quotes, as in "{1}bit", "{1}us" or "{1}ms")",
                          key, node.value_or(0.0)));
  }
  if (!node.is_string()) fail(key, fmt::format("'{}' must be a time, like \"0.6ms\"", key));
  return at_key(key, [&] { return *TimeSpec::parse(node.as_string()->get()).at(rate); });
}

std::vector<TomlFields> TomlFields::tables(std::string_view key) const {
  std::vector<TomlFields> found;
  const auto add = [&](const toml::node& node) {
    if (!node.is_table()) {
      fail(key, fmt::format("'{0}' must be a list of tables, as in {0} = [{{ ... }}]", key));
    }
    found.emplace_back(*node.as_table(), node.source().begin.line, *lines_);
  };
  if (const toml::node* node = find(key); node && node->is_array()) {
    for (const toml::node& element : *node->as_array()) add(element);
  } else if (node) {
    add(*node);
  }
  return found;
}

}  // namespace fieldtap::base
