#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/logic/changes.h"
#include "daemon/capture/logic/formats.h"
#include "daemon/capture/logic/words.h"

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

// What the lines before the first row of levels say.
class Preamble {
 public:
  // Returns true for the first row of levels, which is not part of the preamble.
  bool ends_at(std::string_view text) {
    text = trim(text);
    if (text.starts_with(';') || text.starts_with('#') || text.starts_with("\";")) {
      read_comment(text);
      return false;
    }
    Row cells;
    split_row(text, header_.empty() ? separator_of(text) : separator, cells);
    if (cells.empty()) return false;
    if (is_levels(cells)) {
      if (header_.empty()) separator = separator_of(text);
      columns = cells.size();
      return true;
    }
    separator = separator_of(text);
    split_row(text, separator, cells);
    header_.assign(cells.begin(), cells.end());
    read_time_heading();
    return false;
  }

  std::vector<Channel> channels() const {
    std::vector<Channel> all;
    for (std::size_t column = first_level(); column < columns; ++column) {
      const std::size_t index = all.size();
      std::string name = fmt::format("D{}", index);
      if (index < listed_.size()) name = listed_[index];
      if (header_.size() == columns && header_[column] != "logic") name = header_[column];
      // Saleae numbers a column by its probe, whichever others were exported.
      std::optional<int> number;
      if (starts_with_ignoring_case(name, "channel ")) number = whole_number<int>(name.substr(8));
      all.push_back({std::move(name), number.value_or(static_cast<int>(index))});
    }
    return all;
  }

  std::size_t first_level() const { return has_time ? 1 : 0; }

  char separator = ',';
  std::size_t columns = 0;
  bool has_time = false;
  std::optional<double> unit_ns;  // of the time column; empty where it counts samples
  std::optional<double> sample_rate;
  bool from_sigrok = false;
  bool counts_rows = false;  // although there is a time column

 private:
  bool is_levels(const Row& cells) const {
    if (cells.size() <= first_level() || (has_time && !parse_time(cells[0], 1))) return false;
    return std::all_of(cells.begin() + (has_time ? 1 : 0), cells.end(),
                       [](std::string_view cell) { return level_of(cell).has_value(); });
  }

  void read_comment(std::string_view text) {
    const std::string lower = to_lower(text);
    const std::size_t colon = text.find(':');
    from_sigrok |= lower.find("sigrok") != std::string::npos;
    if (colon == std::string_view::npos) return;
    const std::string_view value = trim(text.substr(colon + 1));
    if (lower.find("samplerate") < colon) {
      sample_rate = stated_rate(value.substr(0, value.find_first_of(",;\t\"")));
    } else if (lower.find("channels") < colon) {
      Row names;
      split_row(value, ',', names);
      listed_.assign(names.begin(), names.end());
    }
  }

  void read_time_heading() {
    struct Unit {
      std::string_view symbol;
      std::string_view word;
      double ns;
    };
    constexpr std::array kUnits{Unit{"ps", "picoseconds", 1e-3}, Unit{"ns", "nanoseconds", 1},
                                Unit{"us", "microseconds", 1e3}, Unit{"µs", "microseconds", 1e3},
                                Unit{"ms", "milliseconds", 1e6}, Unit{"s", "seconds", 1e9}};
    std::string heading = header_.empty() ? "" : to_lower(header_[0]);
    std::erase_if(heading, [](char c) {
      return std::string_view(" []()_").find(c) != std::string_view::npos;
    });
    has_time = heading == "sample" || heading == "samples";
    unit_ns.reset();
    // Saleae's unit is the second. sigrok's unnamed one follows from its rate, so rows are counted.
    if (heading == "time") unit_ns = 1e9;
    counts_rows = heading == "time" && from_sigrok;
    for (const auto& [symbol, word, ns] : kUnits) {
      if (heading == word || heading == fmt::format("time{}", symbol)) unit_ns = ns;
    }
    has_time |= unit_ns.has_value();
  }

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
      split_row(*text, preamble_.separator, cells_);
      if (cells_.empty()) continue;
      if (!started()) begin();
      if (!read_row(sink) && !trim(*text).starts_with(';')) skip(*text);
    }
  }

  void begin() {
    const auto rate = file_.options.sample_rate ? file_.options.sample_rate : preamble_.sample_rate;
    by_row_ = !preamble_.has_time || preamble_.counts_rows;
    const bool timed = !by_row_ && preamble_.unit_ns;
    if (!timed && !rate) {
      throw UserError(reader_.place() +
                      ": the rows have no times and no sample rate; give it with --sample-rate");
    }
    Signal signal{.name = file_.input.name(),
                  .clock = {timed ? 1e9 : *rate, rate.value_or(1e9)},
                  .rate_known = rate.has_value(),
                  .channels = preamble_.channels()};
    // Times before a trigger are negative. Such a capture counts from its first row instead.
    if (!by_row_) first_ = row_time().value_or(0);
    if (timed) signal.clock.origin = Time{Duration{std::max<line::Tick>(first_, 0)}};
    start(std::move(signal));
  }

  std::optional<line::Tick> row_time() const {
    return by_row_ ? rows_ : parse_time(cells_[0], preamble_.unit_ns.value_or(1));
  }

  bool read_row(FrameSink& sink) {
    const auto time = row_time();
    const std::size_t first = preamble_.first_level();
    if (cells_.size() != preamble_.columns || !time || std::abs(*time - first_) > kMaxTick ||
        !std::all_of(cells_.begin() + static_cast<std::ptrdiff_t>(first), cells_.end(), level_of)) {
      return false;
    }
    ++rows_;
    set_time(*time - first_, sink);
    for (std::size_t i = first; i < cells_.size(); ++i) set_level(i - first, *level_of(cells_[i]));
    return true;
  }

  Preamble preamble_;
  Row cells_;
  bool by_row_ = false;
  line::Tick rows_ = 0;
  line::Tick first_ = 0;
};

bool recognises_csv(Bytes head, const InputOptions& options) {
  if (!looks_like_text(head)) return false;
  const std::string whole = to_utf8(text_of(head));
  std::string_view text = whole;
  Preamble preamble;
  for (int count = 0; count < kMaxPreambleLines && !text.empty(); ++count) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size() - 1) + 1;
    if (preamble.ends_at(text.substr(0, end))) {
      return preamble.has_time || preamble.from_sigrok || preamble.sample_rate ||
             options.sample_rate;
    }
    text.remove_prefix(end);
  }
  return false;
}

}  // namespace

Format csv_format() {
  return {recognises_csv, [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<CsvSource>(file);
          }};
}

}  // namespace fieldtap::logic
