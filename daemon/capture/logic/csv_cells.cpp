#include "daemon/capture/logic/csv_cells.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "daemon/capture/logic/receiver.h"
#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::logic {

std::string_view plain_row(std::string_view text) {
  while (!text.empty() && (text.back() == ';' || is_space(text.back()))) text.remove_suffix(1);
  const bool quoted = text.starts_with('"') && text.find('"', 1) == text.size() - 1;
  return quoted ? text.substr(1, text.size() - 2) : text;
}

void split_row(std::string_view text, char separator, Row& cells) {
  cells.clear();
  bool quoted = false;
  std::size_t from = 0;
  for (std::size_t i = 0; i <= text.size() && cells.size() <= Receiver::kMaxChannels + 1; ++i) {
    if (i < text.size() && text[i] == '"') quoted = !quoted;
    if (i < text.size() && (text[i] != separator || quoted)) continue;
    std::string_view cell = trim(text.substr(from, i - from));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
      cell = trim(cell.substr(1, cell.size() - 2));
    }
    cells.push_back(cell);
    from = i + 1;
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
}

std::optional<bool> level_of(std::string_view cell) {
  if (cell.size() == 3 && starts_with_ignoring_case(cell, "0x")) cell.remove_prefix(2);
  // A spreadsheet may have given the column decimals.
  if (cell.size() > 2 && (cell[1] == '.' || cell[1] == ',') &&
      cell.find_first_not_of('0', 2) == std::string_view::npos) {
    cell = cell.substr(0, 1);
  }
  if (cell != "0" && cell != "1") return std::nullopt;
  return cell == "1";
}

std::optional<line::Tick> parse_time(std::string_view cell, double unit_ns) {
  std::array<char, 48> text{};
  if (cell.starts_with('+')) cell.remove_prefix(1);
  if (cell.ends_with('s')) {
    const std::size_t digits = cell.find_last_of("0123456789") + 1;
    const auto unit = time_unit(trim(cell.substr(digits)));
    if (!unit) return std::nullopt;
    unit_ns = static_cast<double>(unit->count());
    cell = cell.substr(0, digits);
  }
  if (cell.size() > text.size()) return std::nullopt;
  std::ranges::replace_copy(cell, text.begin(), ',', '.');
  cell = {text.data(), cell.size()};
  const auto value = parse_number<double>(cell);
  if (!value || !(std::abs(*value * unit_ns) < 4e18)) return std::nullopt;
  const std::size_t point = cell.find('.');
  const auto whole = parse_number<std::int64_t>(cell.substr(0, point));
  if (!whole || *whole <= 0 || unit_ns != 1e9 || point == std::string_view::npos ||
      cell.find_first_of("eE") != std::string_view::npos) {
    return std::llround(*value * unit_ns);
  }
  return *whole * 1'000'000'000 +
         std::llround(parse_number<double>(cell.substr(point)).value_or(0) * 1e9);
}

}  // namespace fieldtap::capture::logic
