#include "daemon/report/render/table.h"

#include <algorithm>
#include <charconv>

#include "decoders/base/text.h"

namespace fieldtap::report::inline render {
namespace {

constexpr std::size_t kLineWidth = 100;

bool is_continuation(char c) { return (static_cast<unsigned char>(c) & 0xC0) == 0x80; }

std::size_t width_of(std::string_view text) {
  return text.size() - std::ranges::count_if(text, is_continuation);
}

bool is_number(std::string_view text) {
  double value = 0;
  return std::from_chars(text.begin(), text.end(), value).ptr == text.end();
}

}  // namespace

std::string csv_cell(std::string text) {
  const auto first = text.find_first_not_of(' ');
  if (first != std::string::npos &&
      std::string_view("=+-@").find(text[first]) != std::string::npos && !is_number(text)) {
    text.insert(0, 1, '\'');
  }
  if (text.find_first_of(",;\"") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string wrap(std::string_view lead, std::string_view text) {
  const std::string safe = printable(text, std::string::npos);
  const std::size_t indent = width_of(lead);
  std::string result(lead);
  std::size_t column = indent;
  for (std::string_view rest = safe; !rest.empty();) {
    const std::string_view word = rest.substr(0, rest.find(' '));
    rest.remove_prefix(std::min(rest.size(), word.size() + 1));
    if (column > indent && column + 1 + width_of(word) > kLineWidth) {
      result.append("\n").append(indent, ' ');
      column = indent;
    } else if (column > indent) {
      result += ' ';
      ++column;
    }
    result += word;
    column += width_of(word);
  }
  return result + '\n';
}

Table::Table(std::vector<std::string> headings) : headings_(std::move(headings)) {
  for (auto& heading : headings_) {
    left_.push_back(heading.starts_with('<'));
    heading = printable(std::string_view(heading).substr(left_.back() ? 1 : 0));
  }
}

void Table::add_row(std::vector<std::string> cells) {
  cells.resize(headings_.size());
  for (auto& cell : cells) cell = printable(cell, std::string::npos);
  rows_.push_back(std::move(cells));
}

std::string Table::to_text() const {
  std::vector<std::size_t> widths(headings_.size());
  for (std::size_t i = 0; i < widths.size(); ++i) {
    for (const auto& row : rows_) widths[i] = std::max(widths[i], width_of(row[i]));
    if (widths[i] > 0) widths[i] = std::max(widths[i], width_of(headings_[i]));
  }
  std::string text;
  const auto add_line = [&](const std::vector<std::string>& cells, std::string_view blank) {
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (widths[i] == 0) continue;
      const std::string_view cell = cells[i].empty() ? blank : cells[i];
      const std::size_t padding = widths[i] - width_of(cell);
      text.append(2 + (left_[i] ? 0 : padding), ' ')
          .append(cell)
          .append(left_[i] ? padding : 0, ' ');
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  };
  add_line(headings_, "");
  for (const auto& row : rows_) add_line(row, "-");
  return text;
}

std::string Table::to_csv() const {
  std::string text;
  const auto add_line = [&](const std::vector<std::string>& cells) {
    for (std::size_t i = 0; i < cells.size(); ++i)
      text.append(i == 0 ? "" : ",").append(csv_cell(cells[i]));
    text += '\n';
  };
  add_line(headings_);
  for (const auto& row : rows_) add_line(row);
  return text;
}

}  // namespace fieldtap::report::inline render
