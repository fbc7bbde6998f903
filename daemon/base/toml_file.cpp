#include "daemon/base/toml_file.h"

#include <algorithm>
#include <initializer_list>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/code_page.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/base/time.h"

namespace fieldtap::base {
namespace {

constexpr std::size_t kMaxTomlWarnings = 20;

std::string at_line(std::string_view source, std::size_t line, std::string_view text) {
  return line == 0 ? fmt::format("{}: {}", source, printable(text, 500))
                   : fmt::format("{}, line {}: {}", source, line, printable(text, 500));
}

std::string replaced(std::string_view text,
                     std::initializer_list<std::pair<std::string_view, char>> replacements) {
  std::string changed;
  while (!text.empty()) {
    const auto* match = std::ranges::find_if(
        replacements, [&](const auto& pair) { return text.starts_with(pair.first); });
    const bool found = match != replacements.end();
    changed += found ? match->second : text.front();
    text.remove_prefix(found ? match->first.size() : 1);
  }
  return changed;
}

void check_dots(std::string_view text, std::string_view source, const TomlLimits& limits) {
  std::size_t line = 1;
  std::size_t dots = 0;
  std::size_t counted_dots = 0;  // of those in this line
  std::size_t nesting_dots = 0;
  for (const char c : text) {
    if (c == '\n') {
      ++line;
      dots = counted_dots = 0;
    } else if (c == '.' && ++dots > limits.dots_in_line) {
      fail_in_file(source, line,
                   fmt::format("the line is too long, since a line may hold {} dots; split it",
                               limits.dots_in_line));
    } else if (c == '[' || c == '{') {
      nesting_dots += dots - std::exchange(counted_dots, dots);
      if (nesting_dots > limits.dots_before_brackets)
        fail_in_file(source, line, "too many dots before brackets; give each key a line");
    }
  }
}

// A word processor curls quotes. They are straightened only where they must be, since a name may
// hold some.
toml::table parse_with_any_quotes(const std::string& text) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& first) {
    try {
      return toml::parse(replaced(text, {{"\u201C", '"'}, {"\u201D", '"'}}));
    } catch (const toml::parse_error& second) {
      if (first.source().begin < second.source().begin) throw;
    }
    throw;
  }
}

// As "20.000bit", which is twenty thousand bit times to much of Europe.
bool may_be_thousands_of_bits(std::string_view text) {
  const std::size_t point = text.find_first_not_of("0123456789");
  if (point == 0 || point > 3 || text[point] != '.' || text.front() == '0') return false;
  if (text.find_first_not_of("0123456789", point + 1) != point + 4) return false;
  const std::string unit = to_lower(trim(text.substr(point + 4)));
  return unit == "bit" || unit == "bits" || unit == "tbit";
}

// No bus is this slow, so "500.000" was meant as 500000.
bool is_rate_in_thousands(const toml::node& node) {
  const std::string text = node.is_floating_point() ? fmt::format("{:f}", node.value_or(0.0))
                                                    : node.value_or(std::string{});
  if (text.find('.') == std::string::npos) return false;
  try {
    return parse_frequency(text) < 1000;
  } catch (const UserError&) {
    return false;
  }
}

std::string doubt_about(std::string_view key, const toml::node& node, bool code_page) {
  const std::string_view text = trim(node.value_or(std::string_view{}));
  if ((key == "bit_rate" || key == "baud") && is_rate_in_thousands(node)) {
    return "the point is read as a decimal point, which gives less than 1 kbit/s; write the rate "
           "without a thousands separator, like 500000";
  }
  if (may_be_thousands_of_bits(text)) {
    return fmt::format(
        "the point in '{}' is read as a decimal point; if it marks thousands, leave it out", text);
  }
  if (code_page && !looks_western(text))
    return fmt::format("'{}' was read as Windows-1252, and looks garbled; save the file as UTF-8",
                       printable(text, 60));
  return {};
}

void find_doubts(const toml::table& root, std::string_view source, bool code_page,
                 std::vector<std::string>& warnings) {
  std::vector<std::pair<std::size_t, std::string>> doubts;
  std::vector<std::pair<std::string_view, const toml::node*>> pending{{"", &root}};
  while (!pending.empty()) {
    const auto [key, node] = pending.back();
    pending.pop_back();
    if (const toml::table* table = node->as_table()) {
      for (const auto& [name, value] : *table) pending.emplace_back(name.str(), &value);
    } else if (const toml::array* array = node->as_array()) {
      for (const toml::node& item : *array) pending.emplace_back(key, &item);
    } else if (const std::string doubt = doubt_about(key, *node, code_page); !doubt.empty()) {
      doubts.emplace_back(node->source().begin.line,
                          fmt::format("{}: {}", printable(key, 40), doubt));
    }
  }
  std::ranges::sort(doubts);
  doubts.resize(std::min(doubts.size(), kMaxTomlWarnings));
  for (const auto& [line, doubt] : doubts) warnings.push_back(at_line(source, line, doubt));
}

}  // namespace

toml::table read_toml(std::string_view bytes, std::string_view source, const TomlLimits& limits,
                      std::vector<std::string>& warnings) {
  // Undoes what editors and web pages do to text, which TOML would refuse.
  const std::string text =
      replaced(to_utf8(bytes),
               {{"\r\r\n", '\n'}, {"\r\n", '\n'}, {"\r", '\n'}, {"\u00A0", ' '}, {"\x1A", ' '}});
  if (text.find('\0') != std::string::npos)
    fail_in_file(source, 0, "this is not text; give a TOML file");
  check_dots(text, source, limits);
  try {
    toml::table root = parse_with_any_quotes(text);
    find_doubts(root, source, is_in_code_page(bytes), warnings);
    return root;
  } catch (const toml::parse_error& error) {
    fail_in_file(source, error.source().begin.line,
                 fmt::format("this is not TOML ({}); write key = value, with names, times and "
                             "sizes in quotes: ttr = \"20ms\"",
                             error.description()));
  }
}

void fail_in_file(std::string_view source, std::size_t line, std::string_view cause) {
  throw UserError(at_line(source, line, cause));
}

}  // namespace fieldtap::base
