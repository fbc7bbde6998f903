#include "daemon/capture/text/hex_survey.h"

#include <algorithm>
#include <charconv>
#include <vector>

#include "daemon/capture/text/hex_line.h"
#include "daemon/capture/text/hex_times.h"
#include "daemon/capture/text/line_pattern.h"

namespace fieldtap::capture::inline text {
namespace {

using HexRows = std::vector<SampleRow>;

// The sample read in one layout.
struct HexTrial {
  HexSurvey survey;
  HexRows rows;  // those with bytes and columns
  std::size_t clocked_lines = 0;
  bool clock_beside_bytes = false;
  Time first_clock;
  Time last_clock;
  Duration clock_step = std::chrono::seconds{1};
};

void match_bus(std::span<const Frame> packets, const InputOptions& options, HexSurvey& survey) {
  survey.fit = best_match(packets, options.bus);
  if (options.bus.value_or(Protocol::kMvb) != Protocol::kMvb) return;
  for (const WireLines lines : {WireLines::kFrames, WireLines::kTelegrams}) {
    const BusMatch fit = match_wire(packets, lines);
    // A master frame can pass for fieldtap's own form of one, which has no check byte to show.
    const bool wins_tie = !survey.wire && survey.fit.codec == fit.codec;
    if (fit.valid_bytes * 4 <= fit.bad_bytes ||
        fit.valid_bytes + (wins_tie ? 1 : 0) <= survey.fit.valid_bytes) {
      continue;
    }
    survey.fit = fit;
    survey.wire = lines;
  }
}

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
    if (row.clock) trial.last_clock = Time{row.clock->since_epoch};
    if (row.clock) trial.clock_step = std::min(trial.clock_step, row.clock->step);
    if (row.bytes == 0 && row.text.has_words && !row.is_message) ++trial.survey.other_lines;
    if (row.bytes == 0 || !line.starts_line) continue;
    ++trial.survey.data_lines;
    if (row.has_columns)
      trial.rows.push_back({row, static_cast<std::size_t>(&line - sample.data())});
    if (std::exchange(clocked, false)) ++trial.clocked_lines;
    trial.clock_beside_bytes = trial.clock_beside_bytes || row.clock.has_value();
  }
  parser.finish(packets);
  match_bus(packets.frames(), options, trial.survey);
  return trial;
}

// A dump starts at offset zero, and its second offset counts the first line's bytes.
std::optional<HexLayout> dump_layout(std::span<const SampleLine> sample) {
  ByteVector bytes;
  std::size_t first_size = 0;
  bool surely = false;  // even if no second line follows
  for (const SampleLine& line : sample) {
    std::string text(without_comment(line.text));
    blank_decoration(text);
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

HexTrial find_layout(std::span<const SampleLine> sample, const HexLayout& repairs,
                     const InputOptions& options) {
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
  const HexTrial plain = try_layout(sample, repairs, options);
  const auto with_columns = [&](bool trailing) {
    HexLayout with_point = repairs;
    with_point.trailing = trailing;
    HexLayout with_comma = with_point;
    with_comma.decimal_comma = true;
    return better(find_columns(sample, plain, with_comma, options),
                  find_columns(sample, plain, with_point, options));
  };
  HexTrial leading = with_columns(false);
  if (leading.survey.layout.columns > 0 || leading.clocked_lines > 1) return leading;
  HexTrial trailing = with_columns(true);
  const bool on_most_lines = trailing.rows.size() * 4 > plain.survey.data_lines * 3;
  return on_most_lines && trailing.survey.fit.valid_bytes > 0 ? trailing : leading;
}

// Each repair could spoil another log, so it is made only where it gives more.
HexTrial find_repaired_layout(std::span<const SampleLine> sample, bool senders,
                              const InputOptions& options) {
  const auto changes_lines = [&](void (*repair)(std::string&)) {
    return std::ranges::any_of(sample, [&](const SampleLine& line) {
      std::string text(without_comment(line.text));
      repair(text);
      return text != without_comment(line.text);
    });
  };
  HexLayout repairs{.senders = senders};
  HexTrial best = find_layout(sample, repairs, options);
  if (best.survey.layout.dump_radix != 0) return best;
  const BusMatch& fit = best.survey.fit;
  if (changes_lines(detach_labels)) {
    HexTrial trial = find_layout(sample, {.attached_labels = true, .senders = senders}, options);
    repairs.attached_labels = trial.survey.fit.valid_bytes > fit.valid_bytes;
    if (repairs.attached_labels) best = std::move(trial);
  }
  if (best.clocked_lines <= 1 && changes_lines(give_time_colons)) {
    repairs.dotted_times = true;
    HexTrial trial = find_layout(sample, repairs, options);
    // A date before a column of times has that shape too, and so has an IP address.
    const auto second = [](Time time) { return std::chrono::floor<std::chrono::seconds>(time); };
    const bool runs = best.rows.empty() || fit.bad_bytes > trial.survey.fit.bad_bytes
                          ? trial.first_clock != trial.last_clock
                          : second(trial.first_clock) != second(trial.last_clock);
    if (runs && trial.clocked_lines * 2 > trial.survey.data_lines &&
        trial.survey.fit.valid_bytes >= fit.valid_bytes &&
        trial.clock_step < std::chrono::seconds{1}) {
      best = std::move(trial);
    }
  }
  HexTrial folded = try_layout(sample, {.folded = true}, options);
  const BusMatch& unfolded = folded.survey.fit;
  const bool gains =
      unfolded.valid_bytes > fit.valid_bytes && unfolded.bad_bytes * 4 < unfolded.valid_bytes;
  return gains ? folded : best;
}

HexSurvey with_times(std::span<const SampleLine> sample, HexTrial trial,
                     const InputOptions& options) {
  // One stamp above many lines is a title.
  const bool clocked = trial.clocked_lines * 20 >= trial.survey.data_lines &&
                       (trial.clocked_lines >= 2 || trial.clock_beside_bytes);
  if (clocked) {
    trial.survey.layout.uses_clock = true;
    trial.survey.layout.start = trial.first_clock;
    trial.survey.resolution = trial.clock_step;
    trial.survey.stamps_every_line = trial.clocked_lines * 5 > trial.survey.data_lines * 4;
  } else if (!trial.rows.empty()) {
    find_time_column(sample, trial.rows, options, trial.survey);
  }
  return trial.survey;
}

bool has_prefix(std::span<const SampleLine> sample, const LogPrefix& prefix) {
  const auto count = std::ranges::count_if(sample, [&](const SampleLine& line) {
    if (line.text.find_first_of("[(") == std::string::npos) return false;
    std::string text = line.text;
    blank_decoration(text);
    Cells cells;
    return match_line(prefix.pattern, text, cells);
  });
  return count * 20 >= std::ssize(sample);
}

HexSurvey survey_lines_and_logs(std::span<const SampleLine> sample, bool senders,
                                const InputOptions& options) {
  HexSurvey best = with_times(sample, find_repaired_layout(sample, senders, options), options);
  for (const LogPrefix& prefix : kLogPrefixes) {
    if (!has_prefix(sample, prefix)) continue;
    const HexLayout layout{.columns = 1, .prefix = &prefix, .senders = senders};
    HexSurvey log = with_times(sample, try_layout(sample, layout, options), options);
    log.stamps_every_line = false;
    const bool gains = prefix.of_known_logger || !best.layout.timed() ||
                       log.fit.bad_bytes < best.fit.bad_bytes ||
                       log.fit.valid_bytes > best.fit.valid_bytes;
    if (log.layout.timed() && log.fit.valid_bytes >= best.fit.valid_bytes && gains) return log;
  }
  return best;
}

}  // namespace

HexSurvey survey_hex_text(std::span<const SampleLine> sample, const InputOptions& options) {
  const auto names_master = [](const SampleLine& line) {
    std::string text(without_comment(line.text));
    return take_sender(text) == mvb::FrameType::kMaster;
  };
  HexSurvey plain = survey_lines_and_logs(sample, false, options);
  if (std::ranges::count_if(sample, names_master) * 8 < std::ssize(sample)) return plain;
  HexSurvey labelled = survey_lines_and_logs(sample, true, options);
  const bool holds = labelled.fit.valid_bytes >= plain.fit.valid_bytes &&
                     (labelled.wire || labelled.fit.bad_bytes <= plain.fit.bad_bytes);
  return holds ? labelled : plain;
}

bool is_table_of_numbers(std::span<const SampleLine> sample) {
  std::size_t lines = 0;
  std::size_t numeric = 0;
  for (const SampleLine& line : sample) {
    const std::string text = to_lower(line.text) + ' ';
    std::size_t digits = 0;
    std::size_t pairs = 0;
    bool letters = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
      const bool exponent = text[i] == 'e' && (text[i + 1] == '-' || text[i + 1] == '+');
      letters = letters || (text[i] >= 'a' && text[i] <= 'f' && !exponent);
      if (!is_digit(text[i]) && digits == 2) ++pairs;
      digits = is_digit(text[i]) ? digits + 1 : 0;
    }
    if (std::ranges::none_of(text, is_digit)) continue;
    ++lines;
    if (!letters && pairs < 3) ++numeric;
  }
  return numeric * 4 > lines * 3;
}

}  // namespace fieldtap::capture::inline text
