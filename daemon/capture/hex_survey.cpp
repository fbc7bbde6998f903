#include "daemon/capture/hex_survey.h"

#include <algorithm>
#include <charconv>
#include <vector>

namespace fieldtap {
namespace {

using HexRows = std::vector<HexParser::Row>;

// The sample read in one layout.
struct HexTrial {
  HexSurvey survey;
  HexRows rows;  // those with bytes and columns
  std::size_t clocked_lines = 0;
  bool clock_beside_bytes = false;
  Time first_clock;
  Duration clock_step = std::chrono::seconds{1};
};

HexTrial try_layout(std::span<const SampleLine> sample, const HexLayout& layout,
                    const InputOptions& options) {
  constexpr std::size_t kMaxTrialBytes = 4 << 20;  // a dump's '*' lines could make far more
  HexTrial trial{.survey = {.layout = layout}};
  HexParser parser(layout);
  FrameBatch packets;
  std::size_t bytes = 0;
  bool clocked = false;  // a stamp may stand on a line of its own
  for (const SampleLine& line : sample) {
    const std::size_t before = packets.size();
    const HexParser::Row& row = parser.parse(line.piece(), packets);
    if (packets.size() > before) bytes += packets.frames().back().bytes.size();
    if (bytes > kMaxTrialBytes) break;
    clocked = clocked || row.clock.has_value();
    if (row.clock && trial.clocked_lines == 0) trial.first_clock = Time{row.clock->since_epoch};
    if (row.clock) trial.clock_step = std::min(trial.clock_step, row.clock->step);
    if (row.bytes == 0 && row.text.has_words) ++trial.survey.other_lines;
    if (row.bytes == 0 || !line.starts_line) continue;
    ++trial.survey.data_lines;
    if (row.has_columns) trial.rows.push_back(row);
    if (std::exchange(clocked, false)) ++trial.clocked_lines;
    trial.clock_beside_bytes = trial.clock_beside_bytes || row.clock.has_value();
  }
  parser.finish(packets);
  trial.survey.fit = best_fit(packets.frames(), options.bus);
  return trial;
}

// A dump starts at offset zero, and its second offset counts the first line's bytes.
std::optional<HexLayout> dump_layout(std::span<const SampleLine> sample) {
  ByteVector bytes;
  std::size_t first_size = 0;
  bool surely = false;  // even if no second line follows
  for (const SampleLine& line : sample) {
    std::string text(without_comment(line.text));
    take_clock_stamp(text);
    if (first_size > 0 && text == "*") return HexLayout{.dump_radix = surely ? 16 : 8};
    const auto dump = read_dump_line(text, 256, bytes);
    if (!dump || (first_size == 0 && bytes.empty())) continue;
    const bool zero = dump->offset.find_first_not_of('0') == std::string_view::npos;
    if (first_size == 0) {
      if (!zero) return std::nullopt;
      first_size = bytes.size();
      surely = dump->offset.size() != 7 || dump->group == 4;  // od counts in octal
      continue;
    }
    if (zero)
      return HexLayout{.dump_radix = 16, .dump_width = std::max<std::size_t>(16, first_size)};
    for (const int radix : {16, 8, 10}) {
      std::size_t width = 0;
      std::from_chars(dump->offset.begin(), dump->offset.end(), width, radix);
      const bool padded = width + 1 == first_size && first_size % 2 == 0;
      if (width == first_size || padded)
        return HexLayout{.dump_radix = radix, .dump_width = first_size};
    }
    return std::nullopt;
  }
  return first_size > 0 && first_size <= 16 ? std::optional(HexLayout{.dump_radix = 16})
                                            : std::nullopt;
}

template <typename Test>
bool mostly_in_steps(const HexRows& rows, std::size_t column, Test test) {
  std::size_t passed = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    if (test(rows[i].columns[column].value() - rows[i - 1].columns[column].value())) ++passed;
  }
  return passed * 4 >= (rows.size() - 1) * 3;
}

bool counts_lines_or_bytes(const HexRows& rows, std::size_t column) {
  const auto is_length = [column](const HexParser::Row& row) {
    return row.columns[column].decimals == 0 && row.columns[column].whole == row.bytes;
  };
  return rows.size() >= 3 && (std::ranges::all_of(rows, is_length) ||
                              mostly_in_steps(rows, column, [](double step) { return step == 1; }));
}

bool is_wider_than_a_byte(const HexRows& rows, std::size_t column) {
  return std::ranges::any_of(rows, [column](const HexParser::Row& row) {
    return row.columns[column].width > 2 || row.columns[column].unit;
  });
}

HexTrial find_columns(std::span<const SampleLine> sample, HexTrial best, HexLayout style,
                      const InputOptions& options) {
  for (std::size_t count = 1; count <= (style.trailing ? 1 : HexLayout::kMaxColumns); ++count) {
    HexLayout layout = style;
    layout.columns = count;
    HexTrial trial = try_layout(sample, layout, options);
    if (trial.rows.size() < trial.survey.data_lines) {
      layout.wraps = true;
      HexTrial wrapped = try_layout(sample, layout, options);
      if (wrapped.survey.fit.valid_bytes >= trial.survey.fit.valid_bytes)
        trial = std::move(wrapped);
    }
    const std::size_t valid = trial.survey.fit.valid_bytes;
    const std::size_t best_valid = best.survey.fit.valid_bytes;
    if (trial.rows.empty() || trial.rows.size() * 8 < trial.survey.data_lines || valid < best_valid)
      break;
    if (valid == best_valid && !is_wider_than_a_byte(trial.rows, count - 1) &&
        !counts_lines_or_bytes(trial.rows, count - 1)) {
      continue;
    }
    best = std::move(trial);
  }
  return best;
}

// From a heading such as "time_us" or "Time [ms]", which may be a comment.
std::optional<Duration> unit_in_heading(std::span<const SampleLine> sample) {
  constexpr std::size_t kHeadingLines = 20;
  for (const SampleLine& line : sample.first(std::min(sample.size(), kHeadingLines))) {
    const std::string text = to_lower(line.text);
    bool after_time = false;
    for (auto at = text.begin(); at != text.end();) {
      const auto start = std::find_if(at, text.end(), is_letter);
      at = std::find_if_not(start, text.end(), is_letter);
      const std::string_view word(start, at);
      if (const auto unit = time_unit(word); unit && after_time) return unit;
      after_time = word.starts_with("time") || word.starts_with("zeit") || word == "stamp" ||
                   word == "t" || (after_time && word == "in");
    }
  }
  return std::nullopt;
}

// For numbers that have no unit: seconds with a fraction, otherwise microseconds, unless their
// size or the bytes between them rule that out.
Duration guess_unit(const HexRows& rows, std::size_t column, const InputOptions& options,
                    std::string& doubt) {
  using namespace std::chrono_literals;
  const double first = rows.front().columns[column].value();
  if (first >= 1e17) return 1ns;
  if (first >= 1e12 && first < 4e12) return 1ms;
  double bits = 0;
  double span = 0;
  double least_step = 0;
  bool fractional = false;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    fractional = fractional || rows[i].columns[column].fraction != 0;
    if (i == 0) continue;
    const double step = rows[i].columns[column].value() - rows[i - 1].columns[column].value();
    bits += 11.0 * static_cast<double>(rows[i - 1].bytes);
    span += std::max(step, 0.0);
    if (step > 0 && (least_step == 0 || step < least_step)) least_step = step;
  }
  Duration unit = fractional && first < 1e11 ? Duration{1s} : Duration{1us};
  if (rows.size() < 16 || span == 0) return unit;
  const double fastest = std::min(18e6, options.baud ? 100.0 * options.baud->per_second() : 18e6);
  const Duration usual = unit;
  while (unit < 1s && bits > fastest * span * to_seconds(unit)) unit *= 1000;
  if (unit != usual || least_step * to_seconds(unit) > 0.05) {
    doubt = std::string("the times have no unit and were read as ") +
            (unit == 1s    ? "seconds"
             : unit == 1ms ? "milliseconds"
                           : "microseconds") +
            "; to set it, start the file with a line such as 'time_ms'";
  }
  return unit;
}

void find_time_column(std::span<const SampleLine> sample, HexTrial& trial,
                      const InputOptions& options) {
  HexSurvey& survey = trial.survey;
  const HexRows& rows = trial.rows;
  for (std::size_t column = 0; column < survey.layout.columns; ++column) {
    const auto stated = rows.front().columns[column].unit;
    if (!stated && counts_lines_or_bytes(rows, column)) continue;
    if (!mostly_in_steps(rows, column, [](double step) { return step >= 0; })) {
      survey.doubt = "the numbers before the bytes do not count up, so they were not used as times";
      continue;
    }
    survey.doubt.clear();
    const auto unit = stated ? stated : unit_in_heading(sample);
    survey.layout.time_column = column;
    survey.layout.unit = unit ? *unit : guess_unit(rows, column, options, survey.doubt);
    survey.layout.start = Time{rows.front().columns[column].times(survey.layout.unit)};
    survey.stamps_every_line = rows.size() * 5 > survey.data_lines * 4;
    int decimals = 0;
    for (const auto& row : rows) {
      if (row.columns[column].fraction != 0)
        decimals = std::max(decimals, row.columns[column].decimals);
    }
    survey.resolution = survey.layout.unit;
    for (; decimals > 0 && survey.resolution.count() > 1; --decimals) survey.resolution /= 10;
    return;
  }
}

HexTrial find_layout(std::span<const SampleLine> sample, const InputOptions& options) {
  const auto better = [](HexTrial a, HexTrial b) {
    const auto worth = [](const HexSurvey& survey) {
      return std::pair(survey.fit.valid_bytes, survey.layout.columns > 0);
    };
    return worth(b.survey) > worth(a.survey) ? std::move(b) : std::move(a);
  };
  if (auto dump = dump_layout(sample)) {
    HexTrial best = try_layout(sample, *dump, options);
    // The first offsets may fit more than one radix.
    for (const int radix : {dump->dump_radix, 16, 10, 8}) {
      for (const bool swapped : {false, true}) {
        dump->dump_radix = radix;
        dump->swapped = swapped;
        best = better(std::move(best), try_layout(sample, *dump, options));
      }
    }
    return best;
  }
  const HexTrial plain = try_layout(sample, {}, options);
  const auto with_columns = [&](bool trailing) {
    return better(
        find_columns(sample, plain, {.decimal_comma = true, .trailing = trailing}, options),
        find_columns(sample, plain, {.trailing = trailing}, options));
  };
  HexTrial leading = with_columns(false);
  if (leading.survey.layout.columns > 0 || leading.clocked_lines > 1) return leading;
  HexTrial trailing = with_columns(true);
  const bool on_most_lines = trailing.rows.size() * 4 > plain.survey.data_lines * 3;
  return on_most_lines && trailing.survey.fit.valid_bytes > 0 ? trailing : leading;
}

}  // namespace

HexSurvey survey_hex_text(std::span<const SampleLine> sample, const InputOptions& options) {
  HexTrial trial = find_layout(sample, options);
  // One stamp above many lines is a title.
  const bool clocked = trial.clocked_lines * 20 >= trial.survey.data_lines &&
                       (trial.clocked_lines >= 2 || trial.clock_beside_bytes);
  if (clocked) {
    trial.survey.layout.uses_clock = true;
    trial.survey.layout.start = trial.first_clock;
    trial.survey.resolution = trial.clock_step;
    trial.survey.stamps_every_line = trial.clocked_lines * 5 > trial.survey.data_lines * 4;
  } else {
    find_time_column(sample, trial, options);
  }
  return trial.survey;
}

}  // namespace fieldtap
