#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/logic/changes.h"
#include "daemon/capture/logic/csv_preamble.h"
#include "daemon/capture/logic/formats.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::logic {
namespace {

// Comments, titles and the header must end within so many lines, where CR and LF each end one.
constexpr int kMaxPreambleLines = 300;
// So many rows show what a table holds.
constexpr std::size_t kRowsExamined = 1000;

bool is_all_digits(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, is_digit);
}

// How many marks a number has, if each stands before three digits, as in 4.002.000.
int groups_of_thousands(std::string_view cell) {
  int groups = 0;
  for (; cell.size() > 4 && is_all_digits(cell.substr(cell.size() - 3)); ++groups) {
    const char mark = cell[cell.size() - 4];
    if (mark != '.' && mark != ',') return 0;
    cell.remove_suffix(4);
  }
  return cell.size() <= 3 && is_all_digits(cell) && cell.front() != '0' ? groups : 0;
}

class CsvSource final : public ChangeSource {
 public:
  explicit CsvSource(OpenFile& file)
      : ChangeSource(file), preamble_(file.options.sample_rate.has_value()) {}

 private:
  void read(FrameSink& sink) override {
    while (const auto text = reader_.next_line()) {
      if (!started() && !preamble_.ends_at(*text)) continue;
      split_row(plain_row(*text), preamble_.layout().separator, cells_);
      if (cells_.empty()) continue;
      if (!started()) begin();
      if (rows_ + skipped() < kRowsExamined && misread_.empty()) examine_row();
      if (read_row(sink) || trim(*text).starts_with(';') || preamble_.read_again(cells_)) continue;
      skip(*text);
    }
  }

  // Looks for what would explain it if no bus were found.
  void examine_row() {
    const Layout& layout = preamble_.layout();
    const auto note = [&](std::string_view text, std::string_view cause) {
      return fmt::format("{}: '{}' {}", reader_.place(), printable(text, 40), cause);
    };
    for (const std::size_t column : layout.level_columns) {
      if (level_of(cell(column)) || !parse_time(cell(column), 1)) continue;
      misread_ = note(cell(column), "is no level; export the channel as 0 and 1, not as volts");
    }
    if (by_row_) return;
    const std::string_view time = cell(*layout.time_column);
    const std::string_view next = cell(*layout.time_column + 1);
    if (layout.separator == ',' && cells_.size() == preamble_.headings() + 1 && next.size() > 1 &&
        is_all_digits(next) && time.find('.') == std::string_view::npos) {
      misread_ = note(fmt::format("{},{}", time, next),
                      "has a decimal comma, and commas also part the columns; export with "
                      "semicolons or with decimal points");
    }
    const int groups = groups_of_thousands(time);
    if (groups > 1)
      misread_ = note(time, "has thousands separators; export the times without them");
    if (groups == 1 && grouped_.empty()) grouped_ = time;
  }

  void check_end(FrameSink& /*sink*/) override {
    if (started()) return;
    throw UserError(file_.input.name() +
                    " has no row with a plain number for the time and levels of 0 or 1; export it "
                    "again, without dates or volts");
  }

  std::string explain(std::string failure) const override {
    const Layout& layout = preamble_.layout();
    if (!misread_.empty()) return misread_;
    if (!grouped_.empty()) {
      failure += fmt::format(
          ". The time '{}' was read as a fraction; leave out any thousands separator", grouped_);
    }
    if (!by_row_ && layout.unit_ns && !layout.unit_stated)
      failure += ". The times were read as seconds; give another unit as in 'Time [us]'";
    return failure;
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
  std::string misread_;  // a row whose form would spoil any signal, as a message
  std::string grouped_;  // a time such as 4.002
  bool by_row_ = false;
  line::Tick rows_ = 0;
  line::Tick first_ = 0;
  line::Tick longest_ = kMaxTick;  // span
};

std::string_view take_line(std::string_view& text) {
  const std::size_t end = std::min(text.find_first_of("\r\n"), text.size() - 1) + 1;
  return std::exchange(text, text.substr(end)).substr(0, end);
}

// A hex log with a byte on each line has rows like those of levels too, but others beside them.
bool goes_on_with_bytes(std::string_view text, const Layout& layout) {
  std::size_t rows = 0;
  std::size_t bytes = 0;
  for (Row cells; !text.empty() && rows < kRowsExamined;) {
    split_row(plain_row(take_line(text)), layout.separator, cells);
    if (layout.level_columns.front() >= cells.size()) continue;
    const std::string_view cell = cells[layout.level_columns.front()];
    ++rows;
    if (!level_of(cell) && cell.find_first_of(".,") == std::string_view::npos) ++bytes;
  }
  return bytes * 2 > rows;
}

bool recognises_csv(Bytes head, const InputOptions& options) {
  if (!looks_like_text(head)) return false;
  const std::string whole = to_utf8(text_of(head));
  std::string_view text = whole;
  Preamble preamble(options.sample_rate.has_value());
  for (int count = 0; count < kMaxPreambleLines && !text.empty(); ++count) {
    if (!preamble.ends_at(take_line(text))) continue;
    return preamble.is_export() || options.sample_rate ||
           !goes_on_with_bytes(text, preamble.layout());
  }
  return preamble.is_export();
}

}  // namespace

Format csv_format() {
  return {recognises_csv, [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<CsvSource>(file);
          }};
}

}  // namespace fieldtap::capture::logic
