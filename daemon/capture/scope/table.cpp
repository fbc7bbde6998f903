#include "daemon/capture/scope/table.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "daemon/capture/logic/words.h"
#include "daemon/capture/text/text_stamp.h"
#include "daemon/capture/text/time_heading.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::scope {
namespace {

using logic::Row;

// Tektronix's older layout has three columns of settings before each pair of time and volts.
constexpr std::size_t kSettingsColumns = 3;
constexpr std::size_t kColumnsOfAChannel = 6;
// So many rows of numbers on end are no title.
constexpr std::size_t kRowsOfProof = 4;

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](auto each) { return equals_ignoring_case(word, each); });
}

std::optional<double> seconds_in(std::string_view unit) {
  if (unit == "ps") return 1e-12;
  const auto known = time_unit(unit);
  return known ? std::optional(to_seconds(*known)) : std::nullopt;
}

std::optional<double> volts_in(std::string_view unit) {
  if (is_one_of(unit, {"v", "volt", "volts", "v dc"})) return 1;
  if (is_one_of(unit, {"mv", "mv dc"})) return 1e-3;
  return std::nullopt;
}

std::string_view cell_at(const Row& cells, std::size_t index) {
  return index < cells.size() ? cells[index] : std::string_view{};
}

// "CH1(V)", "Time [ms]", "time_s", "t/us" and "Zeit in ms" are a name and a unit, and "(mV)" and
// "Volt" a unit alone.
struct Heading {
  std::string_view name;
  std::string_view unit;
};

Heading heading_of(std::string_view cell) {
  if (seconds_in(cell) || volts_in(cell)) return {{}, cell};
  std::string_view rest = cell;
  if (rest.ends_with(')') || rest.ends_with(']')) rest.remove_suffix(1);
  const std::size_t mark = rest.find_last_of("([/_ ");
  if (mark == std::string_view::npos) return {cell, {}};
  const std::string_view unit = rest.substr(mark + 1);
  std::string_view name = trim(rest.substr(0, mark));
  if (name.ends_with(" in")) name.remove_suffix(3);
  return name.empty() || seconds_in(unit) || volts_in(unit) ? Heading{name, unit}
                                                            : Heading{cell, {}};
}

char separator_in(std::string_view line) {
  line = logic::plain_row(trim(line));
  for (const char separator : {';', '\t', '|', ','}) {
    if (line.find(separator) != std::string_view::npos) return separator;
  }
  return line.find(' ') != std::string_view::npos ? ' ' : ',';
}

bool has_settings_beside(const Row& cells) {
  return cells.size() > kSettingsColumns + 1 && !number_in(cells[0]) && !number_in(cells[2]) &&
         number_in(cells[kSettingsColumns]) && number_in(cells[kSettingsColumns + 1]);
}

// Words that someone put beside the samples, and no hex bytes.
bool is_remark(std::string_view cell) {
  return !cell.empty() && !is_digit(cell[0]) && !number_in(cell) &&
         to_lower(cell).find_first_not_of("0123456789abcdef ") != std::string::npos;
}

bool is_row_of_numbers(const Row& cells) {
  if (has_settings_beside(cells)) return true;
  if (cells.empty() || !number_in(cells[0])) return false;
  const bool last_is_remark = cells.size() > 2 && is_remark(cells.back());
  return std::all_of(cells.begin(), cells.end() - (last_is_remark ? 1 : 0),
                     [](auto cell) { return cell.empty() || number_in(cell); });
}

// What follows `key` and some marks in a line, such as "2e-09" in "Sample Interval,CH1:2e-09".
std::optional<double> setting_in(const Table& table, std::string_view line, std::string_view key) {
  const std::size_t at = to_lower(line).find(key);
  if (at == std::string::npos) return std::nullopt;
  Row cells;
  table.split(line.substr(at + key.size()), cells);
  for (std::string_view cell : cells) {
    cell = trim(cell.substr(cell.find_last_of(":=") + 1));
    if (const auto number = number_in(cell)) return number->value;
    if (const auto rate = logic::stated_rate(cell)) return rate;
  }
  return std::nullopt;
}

class TableFinder {
 public:
  explicit TableFinder(std::span<const std::string> lines) : lines_(lines) {}

  std::optional<Table> find() {
    const std::size_t last = std::min(lines_.size(), kMaxLinesAboveRows);
    while (table_.first_row < last && !rows_begin()) ++table_.first_row;
    if (table_.first_row == last || !read_rows()) return std::nullopt;
    read_headings();
    read_settings();
    if (has_settings_beside(rows_.front())) {
      find_columns_beside_settings();
    } else {
      find_time_column();
      find_channels();
    }
    if (table_.channels.empty()) return std::nullopt;
    return table_;
  }

 private:
  bool rows_begin() {
    table_.separator = separator_in(lines_[table_.first_row]);
    std::size_t found = 0;
    std::size_t beside_settings = 0;
    Row cells;
    for (const std::string& line : lines_.subspan(table_.first_row)) {
      table_.split(line, cells);
      if (cells.empty() && found > 0) continue;
      if (!is_row_of_numbers(cells)) return false;
      // Rigol's row of units looks like one of those.
      beside_settings += has_settings_beside(cells) ? 1 : 0;
      if (++found == kRowsOfProof) return beside_settings % kRowsOfProof == 0;
    }
    return false;
  }

  // False if too many lines are something else.
  bool read_rows() {
    std::size_t others = 0;
    Row cells;
    for (const std::string& line : lines_.subspan(table_.first_row)) {
      table_.split(line, cells);
      if (is_row_of_numbers(cells)) {
        rows_.push_back(cells);
        width_ = std::max(width_, cells.size());
      } else if (!cells.empty()) {
        ++others;
      }
    }
    return others <= rows_.size() / 10;
  }

  // A row of names, a row of units below it, or both.
  void read_headings() {
    std::vector<Row> above;
    Row cells;
    for (const std::string& line : lines_.first(table_.first_row)) {
      table_.split(line, cells);
      if (!cells.empty() && !line.starts_with('#') && !line.starts_with("; "))
        above.push_back(cells);
    }
    if (above.empty()) return;
    const Heading first = heading_of(above.back()[0]);
    const bool units = (first.name.empty() && !first.unit.empty()) ||
                       is_one_of(first.name, {"sequence", "counter"});
    (units ? units_ : names_) = above.back();
    if (!units || above.size() == 1) return;
    const Row& before = above[above.size() - 2];
    if (before.size() >= width_ && cell_at(before, 1).find_first_of(".:") == std::string_view::npos)
      names_ = before;
  }

  void read_settings() {
    for (const std::string& line : lines_.first(table_.first_row)) {
      from_sigrok_ |= line.find("libsigrok") != std::string::npos;
      for (const std::string_view key : {"sample interval", "tinc"}) {
        if (const auto step = setting_in(table_, line, key)) table_.sample_rate = 1 / *step;
      }
      for (const std::string_view key : {"sample rate", "samplerate"}) {
        if (const auto rate = setting_in(table_, line, key)) table_.sample_rate = rate;
      }
    }
    const auto increment =
        std::ranges::find_if(names_, [](auto name) { return is_one_of(name, {"increment"}); });
    if (increment == names_.end()) return;
    for (const Row* row : {&rows_.front(), &units_}) {
      if (const auto step = number_in(cell_at(*row, increment - names_.begin())))
        table_.sample_rate = 1 / step->value;
    }
  }

  void find_columns_beside_settings() {
    table_.time = {kSettingsColumns};
    for (std::size_t i = kSettingsColumns + 1; i < width_; i += kColumnsOfAChannel) {
      const auto source = std::ranges::find_if(rows_, [&](const Row& row) {
        return cell_at(row, i - kSettingsColumns - 1) == "Source";
      });
      add_channel(i, source == rows_.end() ? "" : cell_at(*source, i - kSettingsColumns), 1);
    }
  }

  Heading heading(std::size_t column) const {
    Heading own = heading_of(cell_at(names_, column));
    const Heading below = heading_of(cell_at(units_, column));
    if (own.unit.empty()) own.unit = below.name.empty() ? below.unit : below.name;
    return own;
  }

  bool is_time(std::size_t column) const {
    const auto [name, unit] = heading(column);
    return seconds_in(unit) || is_one_of(name, {"t", "x-axis"}) ||
           std::ranges::count(kTimeWords, to_lower(name)) > 0;
  }

  // By how much the first column rises from row to row, if it never falls.
  std::optional<double> step_of_first_column() const {
    std::vector<double> values;
    values.reserve(rows_.size());
    for (const Row& row : rows_) values.push_back(number_in(row[0]).value_or(Number{}).value);
    if (width_ < 2 || !std::ranges::is_sorted(values) || values.back() == values.front())
      return std::nullopt;
    return (values.back() - values.front()) / static_cast<double>(values.size() - 1);
  }

  void find_time_column() {
    const auto step = volts_in(heading(0).unit) ? std::nullopt : step_of_first_column();
    first_channel_ = step ? 1 : 0;
    std::size_t column = 0;
    while (column < width_ && !is_time(column)) ++column;
    const bool counts = step >= 1;
    if (column == width_ && (!step || counts)) return;
    if (column == width_) column = 0;
    first_channel_ = std::max<std::size_t>(first_channel_, column == 0 ? 1 : 0);
    // sigrok rounds the step of its times to their unit.
    if (from_sigrok_ && table_.sample_rate) return;
    table_.time = {column, "", seconds_in(heading(column).unit).value_or(1)};
  }

  void find_channels() {
    for (std::size_t i = first_channel_; i < width_; ++i) {
      const auto [name, unit] = heading(i);
      if (is_time(i) || is_one_of(name, {"start", "increment"}) ||
          is_one_of(unit, {"a", "ma", "ampere"}))
        continue;
      table_.has_volts |= volts_in(unit).has_value();
      add_channel(i, name, volts_in(unit).value_or(1));
    }
    const std::size_t headings = std::max(names_.size(), units_.size());
    table_.too_many_cells = table_.separator == ',' && headings > 1 && width_ > headings;
  }

  void add_channel(std::size_t column, std::string_view name, double unit) {
    const auto has = [&](auto test) {
      return std::ranges::any_of(rows_, [&](const Row& row) { return test(cell_at(row, column)); });
    };
    if (has(is_remark) && !has([](auto cell) { return number_in(cell).has_value(); })) return;
    std::array<bool, 2> levels{};
    bool fractions = false;
    bool others = false;
    for (const Row& row : rows_) {
      const std::string_view cell = cell_at(row, column);
      const auto level = logic::level_of(cell);
      if (level) levels[*level ? 1 : 0] = true;
      others |= !level && !cell.empty();
      fractions |= cell.find_first_of(".,") != std::string_view::npos;
    }
    // A line may idle at exactly 1.000 V, but does not go from there to exactly 0.000 V.
    const bool analog = fractions || volts_in(heading(column).unit);
    const bool is_logic = !others && (analog ? levels[0] && levels[1] : levels[0] || levels[1]);
    table_.has_volts |= fractions && !is_logic;
    const std::size_t number = table_.channels.size() + 1;
    table_.channels.push_back(
        {column, name.empty() ? fmt::format("CH{}", number) : std::string(name), unit, is_logic});
  }

  std::span<const std::string> lines_;
  Table table_;
  std::vector<Row> rows_;
  std::size_t width_ = 0;
  Row names_;
  Row units_;
  std::size_t first_channel_ = 0;
  bool from_sigrok_ = false;
};

}  // namespace

std::optional<Number> number_in(std::string_view cell) {
  std::array<char, 48> text{};
  double sign = 1;
  for (const std::string_view mark : {"+", "-", "−"}) {
    if (!cell.starts_with(mark)) continue;
    cell.remove_prefix(mark.size());
    sign = mark == "+" ? 1 : -1;
    break;
  }
  if (cell.empty() || cell.size() > text.size()) return std::nullopt;
  if (!is_digit(cell[0]) && cell[0] != '.' && cell[0] != ',') {
    if (!is_one_of(cell, {"∞", "inf", "infinity"})) return std::nullopt;
    return Number{sign * std::numeric_limits<double>::infinity(), 0, true};
  }
  std::ranges::replace_copy(cell, text.begin(), ',', '.');
  const auto number = split_number({text.data(), cell.size()});
  if (!number) return std::nullopt;
  std::optional<double> unit = 1;
  if (!number->unit.empty()) {
    unit = seconds_in(trim(number->unit));
    if (!unit) unit = volts_in(trim(number->unit));
    if (!unit) return std::nullopt;
  }
  const std::string_view digits(text.data(), cell.size() - number->unit.size());
  const std::size_t mark = std::min(digits.find_first_of("eE"), digits.size());
  const std::size_t point = std::min(digits.find('.'), mark - 1);
  std::string_view power = digits.substr(std::min(mark + 1, digits.size()));
  if (power.starts_with('+')) power.remove_prefix(1);
  const double place =
      parse_number<double>(power).value_or(0) - static_cast<double>(mark - 1 - point);
  return Number{sign * number->value * *unit, std::pow(10.0, place) * *unit, !number->unit.empty()};
}

void Table::split(std::string_view line, logic::Row& cells) const {
  logic::split_row(logic::plain_row(line), separator, cells);
  if (separator == ' ') std::erase(cells, std::string_view{});
}

std::optional<Table> find_table(std::span<const std::string> lines) {
  return TableFinder(lines).find();
}

}  // namespace fieldtap::capture::scope
