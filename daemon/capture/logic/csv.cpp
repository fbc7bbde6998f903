#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/logic/changes.h"
#include "daemon/capture/logic/formats.h"
#include "daemon/capture/logic/words.h"
#include "daemon/capture/text_stamp.h"

namespace fieldtap::logic {
namespace {

using Row = std::vector<std::string_view>;

// Comments, titles and the header must end within so many lines, where CR and LF each end one.
constexpr int kMaxPreambleLines = 300;

// Cuts at separators outside quotes. Empty cells at the end are left out.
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

char separator_of(std::string_view text) {
  for (const char separator : {';', '\t', '|'}) {
    if (text.find(separator) != std::string_view::npos) return separator;
  }
  return ',';
}

std::optional<bool> level_of(std::string_view cell) {
  // A spreadsheet may have given the column decimals.
  if (cell.size() > 2 && (cell[1] == '.' || cell[1] == ',') &&
      cell.find_first_not_of('0', 2) == std::string_view::npos) {
    cell = cell.substr(0, 1);
  }
  if (cell != "0" && cell != "1") return std::nullopt;
  return cell == "1";
}

// A decimal number of units, in nanoseconds. The whole units stay exact, however many they are.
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
  const auto value = whole_number<double>(cell);
  if (!value || !(std::abs(*value * unit_ns) < 4e18)) return std::nullopt;
  const std::size_t point = cell.find('.');
  const auto whole = whole_number<std::int64_t>(cell.substr(0, point));
  if (!whole || *whole <= 0 || unit_ns != 1e9 || point == std::string_view::npos ||
      cell.find_first_of("eE") != std::string_view::npos) {
    return std::llround(*value * unit_ns);
  }
  return *whole * 1'000'000'000 +
         std::llround(whole_number<double>(cell.substr(point)).value_or(0) * 1e9);
}

// Where the rows hold what.
struct Layout {
  char separator = ',';
  std::optional<std::size_t> time_column;
  std::optional<double> unit_ns;  // of the time column; empty where it counts samples
  std::vector<std::size_t> level_columns;
  std::optional<double> sample_rate;
};

// Whether a heading in lower case is that of a time column, whose unit it then gives.
bool read_time_heading(std::string heading, std::optional<double>& unit_ns) {
  struct Unit {
    std::string_view symbol;
    std::string_view word;
    double ns;
  };
  constexpr std::array kUnits{Unit{"ps", "picoseconds", 1e-3}, Unit{"ns", "nanoseconds", 1},
                              Unit{"us", "microseconds", 1e3}, Unit{"µs", "microseconds", 1e3},
                              Unit{"ms", "milliseconds", 1e6}, Unit{"s", "seconds", 1e9},
                              Unit{"", "seconds", 1e9}};
  constexpr std::string_view kMarks = " []()_";
  std::erase_if(heading, [&](char c) { return kMarks.find(c) != std::string_view::npos; });
  unit_ns.reset();
  for (const auto& [symbol, word, ns] : kUnits) {
    if (heading == word || heading == fmt::format("time{}", symbol)) unit_ns = ns;
  }
  return unit_ns || heading == "sample" || heading == "samples";
}

// Learns the layout from the lines up to the first row of levels.
class Preamble {
 public:
  // Returns true for that row.
  bool ends_at(std::string_view text) {
    text = trim(text);
    if (text.starts_with(';') || text.starts_with('#') || text.starts_with("\";")) {
      read_comment(text);
      return false;
    }
    Row cells;
    split_row(text, separator_of(text), cells);
    if (cells.empty()) return false;
    if (!layout_.time_column) layout_.separator = separator_of(text);
    Row row;
    split_row(text, layout_.separator, row);
    if (find_levels(row)) return true;
    read_header(cells, separator_of(text));
    return false;
  }

  const Layout& layout() const { return layout_; }
  // The lines so far are those of an analyzer's export, whatever follows.
  bool is_export() const {
    return from_sigrok_ || layout_.sample_rate ||
           (layout_.time_column && std::ranges::any_of(header_, [](const std::string& heading) {
              return saleae_number(heading).has_value();
            }));
  }
  // sigrok's unnamed unit of time follows from its rate, so the rows are counted instead.
  bool counts_rows() const {
    return !layout_.time_column ||
           (from_sigrok_ && equals_ignoring_case(header_[*layout_.time_column], "time"));
  }

  std::vector<Channel> channels() const {
    std::vector<Channel> all;
    for (const std::size_t column : layout_.level_columns) {
      const std::size_t index = all.size();
      std::string name = index < listed_.size() ? listed_[index] : fmt::format("D{}", index);
      if (column < header_.size() && header_[column] != "logic") name = header_[column];
      const int number = saleae_number(name).value_or(static_cast<int>(index));
      all.push_back({std::move(name), number});
    }
    return all;
  }

 private:
  // Saleae numbers a column by its probe, whichever others were exported.
  static std::optional<int> saleae_number(std::string_view heading) {
    if (!starts_with_ignoring_case(heading, "channel")) return std::nullopt;
    return whole_number<int>(trim(heading.substr(7)));
  }

  bool find_levels(const Row& cells) {
    const auto time = layout_.time_column;
    if (time && (*time >= cells.size() || !parse_time(cells[*time], 1))) return false;
    auto& columns = layout_.level_columns;
    columns.clear();
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (i != time && level_of(cells[i])) columns.push_back(i);
    }
    // Analog channels or notes may stand beside the levels, but so may anything in another table.
    const bool only_levels = columns.size() + (time ? 1 : 0) == cells.size();
    return !columns.empty() && (only_levels || is_export());
  }

  void read_header(const Row& cells, char separator) {
    std::optional<double> unit_ns;
    const auto time = std::ranges::find_if(
        cells, [&](std::string_view cell) { return read_time_heading(to_lower(cell), unit_ns); });
    // A row of units or a bad row may follow the headings.
    if (time == cells.end() && layout_.time_column) return;
    header_.assign(cells.begin(), cells.end());
    if (time == cells.end()) return;
    layout_.separator = separator;
    layout_.time_column = time - cells.begin();
    layout_.unit_ns = unit_ns;
  }

  void read_comment(std::string_view text) {
    const std::string lower = to_lower(text);
    const std::size_t colon = text.find(':');
    from_sigrok_ |= lower.find("libsigrok") != std::string::npos;
    if (colon == std::string_view::npos) return;
    const std::string_view value = text.substr(colon + 1);
    if (lower.find("samplerate") < colon) {
      layout_.sample_rate = stated_rate(value.substr(0, value.find_first_of("Hh")));
    } else if (lower.find("channels") < colon) {
      Row names;
      split_row(value, ',', names);
      listed_.assign(names.begin(), names.end());
    }
  }

  Layout layout_;
  bool from_sigrok_ = false;
  std::vector<std::string> header_;
  std::vector<std::string> listed_;
};

class CsvSource final : public ChangeSource {
 public:
  explicit CsvSource(OpenFile& file) : ChangeSource(file) {}

 private:
  void read(FrameSink& sink) override {
    while (const auto text = reader_.next_line()) {
      if (!started() && !preamble_.ends_at(*text)) continue;
      split_row(*text, preamble_.layout().separator, cells_);
      if (cells_.empty()) continue;
      if (!started()) begin();
      if (!read_row(sink) && !trim(*text).starts_with(';')) skip(*text);
    }
  }

  void begin() {
    const Layout& layout = preamble_.layout();
    const auto rate = file_.options.sample_rate ? file_.options.sample_rate : layout.sample_rate;
    by_row_ = preamble_.counts_rows();
    const bool timed = !by_row_ && layout.unit_ns;
    if (!timed && !rate) {
      throw UserError(reader_.place() +
                      ": the rows have no times and no sample rate; give it with --sample-rate");
    }
    Signal signal{.name = file_.input.name(),
                  .clock = {timed ? 1e9 : *rate, rate.value_or(1e9)},
                  .rate_known = rate.has_value(),
                  .channels = preamble_.channels()};
    // Times before a trigger are negative. Such a capture counts from its first row instead.
    first_ = row_time().value_or(0);
    if (timed) signal.clock.origin = Time{Duration{std::max<line::Tick>(first_, 0)}};
    start(std::move(signal));
    // A sample may be far longer than a nanosecond.
    if (!timed && *rate < 1e9) longest_ = std::llround(*rate * to_seconds(Duration{kMaxTick}));
  }

  std::string_view cell(std::size_t column) const {
    return column < cells_.size() ? cells_[column] : std::string_view{};
  }

  std::optional<line::Tick> row_time() const {
    const Layout& layout = preamble_.layout();
    return by_row_ ? rows_ : parse_time(cell(*layout.time_column), layout.unit_ns.value_or(1));
  }

  // A cell that is no level leaves its channel as it was.
  bool read_row(FrameSink& sink) {
    const auto& columns = preamble_.layout().level_columns;
    const auto is_level = [&](std::size_t column) { return level_of(cell(column)).has_value(); };
    const auto time = row_time();
    if (!time || std::abs(*time - first_) > longest_ || std::ranges::none_of(columns, is_level)) {
      return false;
    }
    ++rows_;
    set_time(*time - first_, sink);
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (const auto level = level_of(cell(columns[i]))) set_level(i, *level);
    }
    return std::ranges::all_of(columns, is_level);
  }

  Preamble preamble_;
  Row cells_;
  bool by_row_ = false;
  line::Tick rows_ = 0;
  line::Tick first_ = 0;
  line::Tick longest_ = kMaxTick;  // span
};

bool recognises_csv(Bytes head, const InputOptions& options) {
  if (!looks_like_text(head)) return false;
  const std::string whole = to_utf8(text_of(head));
  std::string_view text = whole;
  Preamble preamble;
  for (int count = 0; count < kMaxPreambleLines && !text.empty(); ++count) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size() - 1) + 1;
    if (preamble.ends_at(text.substr(0, end))) {
      return preamble.is_export() || preamble.layout().time_column || options.sample_rate;
    }
    text.remove_prefix(end);
  }
  return preamble.is_export();
}

}  // namespace

Format csv_format() {
  return {recognises_csv, [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<CsvSource>(file);
          }};
}

}  // namespace fieldtap::logic
