#include "daemon/capture/exports/layouts.h"

#include <algorithm>

#include "daemon/capture/exports/notes.h"
#include "daemon/capture/text/text_stamp.h"
#include "daemon/capture/text/time_heading.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline exports {
namespace {

constexpr std::size_t kMostColumns = 256;
constexpr std::size_t kLongestOpenRow = 1024;
constexpr int kLinesExamined = 400;
constexpr std::string_view kTableSeparators = ",;\t|";

const std::vector<ExportLayout>& export_layouts() {
  using namespace std::chrono_literals;
  static const std::vector<ExportLayout> layouts{
      {.name = "Saleae's export of a serial analyzer",
       .bus = Protocol::kProfibus,
       .unit = 1s,
       .columns = {{"time", Cell::kTime},
                   {"value", Cell::kValue},
                   {"parityerror", Cell::kError},
                   {"framingerror", Cell::kOtherError, false}}},
      {.name = "Saleae Logic 1's decoded protocols",
       .bus = Protocol::kProfibus,
       .unit = 1s,
       .columns = {{"time", Cell::kTime},
                   {"analyzername", Cell::kChannel},
                   {"decodedprotocolresult", Cell::kValue}}},
      {.name = "Saleae Logic 2's data table",
       .bus = Protocol::kProfibus,
       .unit = 1s,
       .columns = {{"name", Cell::kChannel, false},
                   {"type", Cell::kRow},
                   {"starttime", Cell::kTime},
                   {"data", Cell::kValue},
                   {"error", Cell::kError, false}}},
      {.name = "the annotations of PulseView or sigrok-cli",
       .bus = Protocol::kProfibus,
       .unit = 1us,
       .patterns = {"%s-%e %n: %r: %v", "%s-%e %n: %v",
                    R"({"ph": "B", "ts": %t, "pid": "%n", "tid": "%r", "name": "%v"}%a)", R"({"%a)",
                    "]}", "%n: %r: %v", "%n: %v"},
       .is_typical = is_uart_annotation},
      {.name = "a log of velog",
       .bus = Protocol::kMvb,
       .unit = 1us,
       .columns = {{"addresshex", Cell::kPort},
                   {"lastupdate", Cell::kTime},
                   {"datahex", Cell::kValue},
                   {"fcodedec", Cell::kFCode},
                   {"updatesdec", Cell::kUpdates}}},
      {.name = "the output of Ci4Rail's stream example",
       .bus = Protocol::kMvb,
       .unit = 1us,
       .patterns = {"%adt=%d addr=%p, k%f,%v,%a", "%adt=%d addr=%p, k%f,%v", "%aaddr=%p, k%f,%v",
                    "%zare lost%a", "%aNo slave frame%a"},
       .is_typical =
           [](const Cells& cells) {
             return cells.has(Cell::kPort) ? std::optional(true) : std::nullopt;
           }},
  };
  return layouts;
}

// Saleae does not escape a quote that is data, so only one before a separator closes a cell.
std::size_t closing_quote(std::string_view text, char separator) {
  if (!text.starts_with('"')) return std::string_view::npos;
  std::size_t at = text.find('"', 1);
  while (at < text.size() - 1 && text[at + 1] != separator) at = text.find('"', at + 1);
  return at;
}

// Returns false where the line ends in a quote that has only just opened.
bool split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  cells.clear();
  while (cells.size() < kMostColumns) {
    while (line.starts_with(' ')) line.remove_prefix(1);
    const std::size_t close = closing_quote(line, separator);
    const bool quoted = close != std::string_view::npos;
    const std::size_t end = quoted ? close + 1 : std::min(line.find(separator), line.size());
    cells.push_back(quoted ? line.substr(1, close - 1) : trim(line.substr(0, end)));
    if (end == line.size()) break;
    line.remove_prefix(end + 1);
  }
  return line != "\"";
}

// Undoes a spreadsheet that did not know the separator, and so took each row for one cell.
std::string_view unwrap_row(std::string_view line, std::string& store) {
  const std::size_t last = line.find_last_not_of(';');
  if (last == 0 || !line.starts_with('"') || line[last] != '"') return line;
  store.clear();
  for (std::size_t i = 1; i < last; ++i) {
    const bool is_quote = line[i] == '"';
    if (is_quote) ++i;
    if (is_quote && (i == last || line[i] != '"')) return line;
    store += line[i];
  }
  return store;
}

// Undoes a spreadsheet that took a line's commas for separators.
std::string_view with_commas(std::string_view line, std::string& store) {
  store = line;
  std::erase(store, '"');
  std::ranges::replace_if(store, [](char c) { return c == ';' || c == '\t'; }, ',');
  return store;
}

std::string letters_of(std::string_view heading) {
  std::string letters = to_lower(heading);
  std::erase_if(letters, [](char c) { return c < 'a' || c > 'z'; });
  return letters;
}

bool is_layout_of(const ExportLayout& layout, std::string_view head) {
  ExportRows rows(layout);
  int balance = 0;
  for (int count = 0; count < kLinesExamined && !head.empty(); ++count) {
    const std::string_view line = head.substr(0, head.find_first_of("\r\n"));
    head.remove_prefix(std::min(head.size(), line.size() + 1));
    const ExportRows::Kind kind = rows.read({line, true, true});
    if (kind == ExportRows::Kind::kHeading) return true;
    if (kind != ExportRows::Kind::kRow) continue;
    if (const auto typical = layout.is_typical(rows.cells())) balance += *typical ? 1 : -1;
  }
  return balance > 0;
}

}  // namespace

const ExportLayout* find_export_layout(std::string_view head) {
  const auto& layouts = export_layouts();
  const auto found = std::ranges::find_if(
      layouts, [head](const ExportLayout& layout) { return is_layout_of(layout, head); });
  return found == layouts.end() ? nullptr : &*found;
}

ExportRows::Kind ExportRows::read(const TextReader::Piece& line) {
  if (!begun_.empty()) {
    joined_ = std::exchange(begun_, {}) + (line.after_lone_cr ? '\r' : '\n');
    return read_table_line(joined_.append(line.text));
  }
  const std::string_view text = trim(line.text);
  if (text.find_first_not_of(",;\t|\" ") == std::string_view::npos || text.starts_with('#'))
    return Kind::kNothing;
  if (!layout_.columns.empty()) return read_table_line(unwrap_row(text, unwrapped_));
  const auto fits = [this](std::string_view row) {
    return std::ranges::any_of(layout_.patterns,
                               [&](auto pattern) { return match_line(pattern, row, cells_); });
  };
  const bool known = fits(text) || fits(with_commas(text, unwrapped_));
  has_rows_ = has_rows_ || known;
  if (!known) return has_rows_ ? Kind::kUnknown : Kind::kNothing;
  return cells_.has(Cell::kValue) || cells_.has(Cell::kLoss) ? Kind::kRow : Kind::kNothing;
}

ExportRows::Kind ExportRows::read_table_line(std::string_view line) {
  bool has_value = false;
  if (separator_ != 0) {
    if (!split_cells(line, separator_, split_) && line.starts_with('"') &&
        line.size() < kLongestOpenRow) {
      begun_ = line;
      return Kind::kNothing;
    }
    cells_ = {};
    for (const auto& [place, cell] : places_) {
      cells_[cell] = place < split_.size() ? split_[place] : "";
    }
    if (std::ranges::any_of(cells_[Cell::kTime], is_digit)) return Kind::kRow;
    has_value = !cells_[Cell::kValue].empty();
  }
  const auto heads = [&](char separator) { return read_heading(line, separator); };
  if (std::ranges::any_of(kTableSeparators, heads)) return Kind::kHeading;
  // Its decoder must learn that a byte is missing, or the bus would get the blame.
  if (has_value) return Kind::kRow;
  return separator_ == 0 ? Kind::kNothing : Kind::kUnknown;
}

bool ExportRows::read_heading(std::string_view line, char separator) {
  if (line.find(separator) == std::string_view::npos) return false;
  split_cells(line, separator, split_);
  decltype(places_) places;
  Duration unit = layout_.unit;
  for (const ExportLayout::Column& column : layout_.columns) {
    const bool is_time = column.cell == Cell::kTime;
    const auto found = std::ranges::find_if(split_, [&](std::string_view cell) {
      const std::string letters = letters_of(cell);
      return is_time ? letters.starts_with(column.heading) : letters == column.heading;
    });
    if (found == split_.end() && column.needed) return false;
    if (found == split_.end()) continue;
    places.emplace_back(found - split_.begin(), column.cell);
    if (const auto named = is_time ? unit_named_in(*found) : std::nullopt) unit = named->unit;
  }
  places_ = std::move(places);
  separator_ = separator;
  unit_ = unit;
  return true;
}

std::optional<CellTime> time_in_cell(std::string_view cell, Duration unit) {
  if (cell.find(':') != std::string_view::npos) {
    // A comma leads to decimals only where something follows them.
    std::string text = std::string(cell) + ' ';
    const auto stamp = take_clock_stamp(text);
    if (!stamp || !trim(text).empty()) return std::nullopt;
    return CellTime{Time{stamp->since_epoch}, stamp->step};
  }
  // And so with the decimals behind a thousands separator.
  const std::string text = std::string(cell) + ';';
  std::string_view rest = text;
  const auto number = take_column_number(rest, true);
  if (!number || rest != ";") return std::nullopt;
  Duration step = unit = number->unit.value_or(unit);
  for (int i = 0; i < number->decimals && step.count() > 1; ++i) step /= 10;
  return CellTime{Time{number->times(unit)}, step};
}

}  // namespace fieldtap::capture::inline exports
