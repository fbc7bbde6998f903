#include "daemon/capture/text/hex_times.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/capture/text/time_heading.h"

namespace fieldtap::capture::inline text {
namespace {

using SampleRows = std::span<const SampleRow>;

// Fewer say nothing about a bus's speed.
constexpr std::size_t kRowsToJudgeSpeed = 16;

template <typename Value, typename Test>
bool mostly_in_steps(SampleRows rows, Value value, Test test) {
  std::size_t passed = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    if (test(value(rows[i]) - value(rows[i - 1]))) ++passed;
  }
  return passed * 4 >= (rows.size() - 1) * 3;
}

// The heading nearest above the first row, which may be a comment. Failing that, a label on that
// row or a remark soon after it.
std::optional<Duration> unit_in_heading(std::span<const SampleLine> sample, std::size_t first_row) {
  constexpr std::size_t kHeadingLines = 20;
  std::optional<NamedUnit> best;
  for (const SampleLine& line : sample.first(first_row)) {
    const auto named = unit_named_in(line.text);
    if (named && (!best || named->form <= best->form)) best = named;
  }
  if (best && best->form != NamedUnit::Form::kValue) return best->unit;
  for (std::size_t i = first_row; i < std::min(sample.size(), first_row + kHeadingLines); ++i) {
    const auto named = unit_named_in(sample[i].text);
    if (named && (i == first_row || named->form != NamedUnit::Form::kValue)) return named->unit;
  }
  return std::nullopt;
}

// Logs that were joined may differ in their units, so the first is judged alone.
SampleRows rows_before_next_heading(std::span<const SampleLine> sample, SampleRows rows) {
  for (std::size_t i = 1; i < rows.size(); ++i) {
    for (std::size_t line = rows[i - 1].index + 1; line < rows[i].index; ++line) {
      const auto named = unit_named_in(sample[line].text);
      if (named && named->form == NamedUnit::Form::kHeading) return rows.first(i);
    }
  }
  return rows;
}

// How the times advance beside the bytes, in the times' own unit.
struct Pace {
  double bits = 0;
  double span = 0;
  double least_step = 0;
  int decimals = 0;
  int lost_digits = 0;
  double fastest = 0;  // in bit/s; zero for no judgement
  double likely = 0;   // the fastest that a guessed unit may imply

  Pace(SampleRows rows, const HexLayout& layout, const InputOptions& options) {
    std::optional<int> lost;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const ColumnNumber time = layout.time_in(rows[i].columns);
      if (time.fraction != 0) decimals = std::max(decimals, time.decimals);
      if (time.value() != 0) lost = std::min(time.lost_digits, lost.value_or(time.lost_digits));
      if (i == 0) continue;
      const double step = time.value() - layout.time_in(rows[i - 1].columns).value();
      bits += 11.0 * static_cast<double>(rows[i - 1].bytes);
      span += std::max(step, 0.0);
      if (step > 0 && (least_step == 0 || step < least_step)) least_step = step;
    }
    lost_digits = lost.value_or(0);
    if (rows.size() >= kRowsToJudgeSpeed)
      fastest = std::min(18e6, options.baud ? 100.0 * options.baud->per_second() : 18e6);
    likely = fastest;
    // That is how a microcontroller logs, mostly in milliseconds and never from a fast bus.
    if (rows.size() >= 3 && decimals == 0 && rows.front().columns[*layout.time_column].bracketed)
      likely = options.baud ? 2.0 * options.baud->per_second() : 2e6;
  }

  // Rounding may have hidden one step of the last digit.
  bool is_too_fast(Duration unit) const {
    const double most = span + std::pow(10, lost_digits - decimals);
    return fastest > 0 && bits > fastest * most * to_seconds(unit);
  }
};

// For numbers that have no unit: seconds with a fraction, otherwise microseconds, unless their
// size or the bytes between them rule that out.
Duration guess_unit(double first, const Pace& pace, std::string& doubt) {
  using namespace std::chrono_literals;
  if (first >= 1e17) return 1ns;
  if (first >= 1e12 && first < 4e12) return 1ms;
  const Duration usual = pace.decimals > 0 && first < 1e11 ? Duration{1s} : Duration{1us};
  if (pace.likely == 0 || pace.span == 0) return usual;
  Duration unit = usual;
  while (unit < 1s && pace.bits > pace.likely * pace.span * to_seconds(unit)) unit *= 1000;
  if (unit != usual || pace.least_step * to_seconds(unit) > 0.05) {
    doubt = fmt::format(
        "the times have no unit and were read as {}; to set it, start the file with a line such "
        "as 'time_ms'",
        unit_name(unit));
  }
  return unit;
}

// As 59:30.5, which is how a spreadsheet shows a time.
bool follows_minutes(SampleRows rows, std::size_t column) {
  return column > 0 && !counts_lines_or_bytes(rows, column - 1) &&
         std::ranges::all_of(rows, [column](const SampleRow& row) {
           const ColumnNumber& seconds = row.columns[column];
           return seconds.after_colon && seconds.whole < 60 && seconds.decimals > 0 &&
                  seconds.width == 3U + seconds.decimals && row.columns[column - 1].point == 0;
         });
}

// The mark that sets off thousands, where the numbers themselves show it.
char thousands_shown(SampleRows rows, std::size_t column) {
  ColumnNumber before;
  for (const SampleRow& row : rows) {
    if (const char mark = thousands_mark(before, row.columns[column])) return mark;
    before = row.columns[column];
  }
  return 0;
}

// The point of numbers that could all be whole ones with a thousands separator.
char thousands_possible(SampleRows rows, std::size_t column) {
  const bool possible = std::ranges::all_of(rows, [column](const SampleRow& row) {
    const ColumnNumber& number = row.columns[column];
    return number.whole < 1000 && (number.point == 0 || (number.decimals == 3 && number.whole > 0));
  });
  return possible ? rows.back().columns[column].point : '\0';
}

// Completes a layout whose time column is set. Returns false where the times are of no use.
bool read_as_times(SampleRows rows, std::optional<Duration> stated, const InputOptions& options,
                   HexSurvey& survey) {
  HexLayout& layout = survey.layout;
  const std::size_t column = *layout.time_column;
  layout.thousands = thousands_shown(rows, column);
  if (stated && layout.thousands == 0 && Pace(rows, layout, options).is_too_fast(*stated)) {
    layout.thousands = thousands_possible(rows, column);
    survey.doubt = fmt::format(
        "the '{}' in the times was read as a thousands separator, since no bus is fast enough for "
        "it to mark decimals",
        layout.thousands);
  }
  const auto value = [&](const SampleRow& row) { return layout.time_in(row.columns).value(); };
  if (!mostly_in_steps(rows, value, [](double step) { return step >= 0; })) {
    survey.doubt = "the numbers before the bytes do not count up, so they were not used as times";
    return false;
  }
  const Pace pace(rows, layout, options);
  layout.unit = stated ? *stated : guess_unit(value(rows.front()), pace, survey.doubt);
  if (std::pow(10, pace.lost_digits) * to_seconds(layout.unit) > 1.5) {
    survey.doubt =
        "the times were rounded to more than a second, as in 1.7E+15, so they were not used; "
        "export them with all their digits";
    return false;
  }
  if (pace.is_too_fast(layout.unit)) {
    survey.doubt = fmt::format(
        "as {}, the times leave no room for the bytes on any bus, so they were not used; give "
        "their unit in a heading such as 'time_ms'",
        unit_name(layout.unit));
    return false;
  }
  layout.start = Time{layout.time_in(rows.front().columns).times(layout.unit)};
  survey.resolution = layout.unit;
  for (int i = 0; i < pace.decimals && survey.resolution.count() > 1; ++i) survey.resolution /= 10;
  return true;
}

}  // namespace

bool counts_lines_or_bytes(SampleRows rows, std::size_t column) {
  const auto is_length = [column](const SampleRow& row) {
    return row.columns[column].decimals == 0 && row.columns[column].whole == row.bytes;
  };
  const auto value = [column](const SampleRow& row) { return row.columns[column].value(); };
  return rows.size() >= 3 && (std::ranges::all_of(rows, is_length) ||
                              mostly_in_steps(rows, value, [](double step) { return step == 1; }));
}

void find_time_column(std::span<const SampleLine> sample, SampleRows rows,
                      const InputOptions& options, HexSurvey& survey) {
  const std::size_t columns = survey.layout.columns;
  for (std::size_t column = 0; column < columns; ++column) {
    if (column + 1 < columns && follows_minutes(rows, column + 1)) continue;
    HexSurvey timed = survey;
    timed.doubt.clear();
    timed.layout.time_column = column;
    timed.layout.minutes = follows_minutes(rows, column);
    auto unit = timed.layout.time_in(rows.front().columns).unit;
    if (!unit && counts_lines_or_bytes(rows, column)) continue;
    if (!unit) unit = unit_in_heading(sample, rows.front().index);
    const SampleRows first_log = rows_before_next_heading(sample, rows);
    if (read_as_times(first_log.size() < 3 ? rows : first_log, unit, options, timed)) {
      timed.stamps_every_line = rows.size() * 5 > survey.data_lines * 4;
      survey = std::move(timed);
      return;
    }
    survey.doubt = std::move(timed.doubt);
  }
}

}  // namespace fieldtap::capture::inline text
