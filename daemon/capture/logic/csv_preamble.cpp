#include "daemon/capture/logic/csv_preamble.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/capture/logic/words.h"
#include "daemon/capture/text/text_stamp.h"
#include "daemon/capture/text/time_heading.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::logic {
namespace {

constexpr std::string_view kSeparators = ";\t|,";

char separator_of(std::string_view text) {
  const auto* found = std::ranges::find_if(
      kSeparators, [&](char separator) { return text.find(separator) != std::string_view::npos; });
  return found == kSeparators.end() ? ',' : *found;
}

// In lower case, without spaces and brackets.
std::string bare_heading(std::string_view cell) {
  std::string heading = to_lower(cell);
  std::erase_if(heading, [](char c) {
    return std::string_view(" []()_/").find(c) != std::string_view::npos;
  });
  return heading;
}

std::optional<double> unit_in_ns(std::string_view word) {
  if (word == "ps" || word == "picoseconds") return 1e-3;
  const auto unit = time_unit(word);
  return unit ? std::optional(static_cast<double>(unit->count())) : std::nullopt;
}

struct TimeHeading {
  double unit_ns = 1e9;
  bool stated = true;
};

// "Time [s]", "Zeit in ms", "Timestamp", "t/us" or "microseconds".
std::optional<TimeHeading> time_heading(std::string_view cell) {
  std::string heading = bare_heading(cell);
  // An oscilloscope's word for it.
  if (heading.starts_with("x-axis")) heading.replace(0, 6, "time");
  if (const auto unit = unit_in_ns(heading); unit && heading.ends_with("seconds"))
    return TimeHeading{*unit};
  for (const std::string_view name : kTimeWords) {
    if (!heading.starts_with(name)) continue;
    std::string_view rest = std::string_view(heading).substr(name.size());
    if (rest.empty()) return TimeHeading{.stated = false};
    if (rest.starts_with("in")) rest.remove_prefix(2);
    if (const auto unit = unit_in_ns(rest)) return TimeHeading{*unit};
  }
  // Without a mark behind it, the letter may begin a channel's name.
  if (heading.starts_with('t') && cell.size() > 1 && !is_letter(cell[1])) {
    if (const auto unit = unit_in_ns(std::string_view(heading).substr(1)))
      return TimeHeading{*unit};
  }
  return std::nullopt;
}

bool is_index_heading(std::string_view cell) {
  const std::string heading = bare_heading(cell);
  return heading == "sample" || heading == "samples";
}

// Saleae numbers a column by its probe, whichever others were exported.
std::optional<int> saleae_number(std::string_view heading) {
  if (!starts_with_ignoring_case(heading, "channel")) return std::nullopt;
  return parse_number<int>(trim(heading.substr(7)));
}

}  // namespace

bool Preamble::ends_at(std::string_view text) {
  text = plain_row(trim(text));
  if (text.starts_with(';') || text.starts_with('#') || text.starts_with("\";")) {
    read_comment(text);
    return false;
  }
  if (!layout_.time_column) layout_.separator = separator_of(text);
  Row row;
  split_row(text, layout_.separator, row);
  if (row.empty() || read_unit_row(row)) return false;
  if (find_levels(row)) return layout_.time_column || rate_given_ || is_export();
  // A channel's name may hold what is a separator elsewhere.
  for (const char separator : kSeparators) {
    if (read_header(text, separator)) return false;
  }
  // A bad row may follow the headings.
  if (!layout_.time_column) header_.assign(row.begin(), row.end());
  return false;
}

bool Preamble::read_again(const Row& cells) {
  const auto time = layout_.time_column;
  if (read_unit_row(cells)) return true;
  if (!time || !layout_.unit_ns || cells.size() != header_.size()) return false;
  const auto heading = time_heading(cells[*time]);
  if (!heading) return false;
  layout_.unit_ns = heading->unit_ns;
  layout_.unit_stated = heading->stated;
  return std::ranges::all_of(layout_.level_columns, [&](std::size_t column) {
    return column < cells.size() && cells[column] == header_[column];
  });
}

bool Preamble::is_export() const {
  return from_sigrok_ || layout_.sample_rate ||
         (layout_.time_column && std::ranges::any_of(header_, [](const std::string& heading) {
            return saleae_number(heading).has_value();
          }));
}

// sigrok's unnamed unit of time follows from its rate, so the rows are counted instead.
bool Preamble::counts_rows() const {
  return !layout_.time_column ||
         (from_sigrok_ && equals_ignoring_case(header_[*layout_.time_column], "time"));
}

std::vector<Channel> Preamble::channels() const {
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

bool Preamble::find_levels(const Row& cells) {
  const auto time = layout_.time_column;
  if (time && (*time >= cells.size() || !parse_time(cells[*time], 1))) return false;
  auto& columns = layout_.level_columns;
  columns.clear();
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (i != time && i != index_column_ && level_of(cells[i])) columns.push_back(i);
  }
  // Analog channels or notes may stand beside the levels, but so may anything in another table.
  const bool only_levels =
      columns.size() + (time ? 1 : 0) + (index_column_ ? 1 : 0) == cells.size();
  return !columns.empty() && (only_levels || is_export());
}

bool Preamble::read_header(std::string_view text, char separator) {
  Row cells;
  split_row(text, separator, cells);
  const auto time =
      std::ranges::find_if(cells, [](auto cell) { return time_heading(cell).has_value(); });
  const auto index = std::ranges::find_if(cells, is_index_heading);
  if (cells.size() < 2 && separator != kSeparators.back()) return false;
  if (time == cells.end() && index == cells.end()) return false;
  const bool has_rate = rate_given_ || layout_.sample_rate;
  const bool by_index = time == cells.end() || (index < time && has_rate);
  header_.assign(cells.begin(), cells.end());
  layout_.separator = separator;
  layout_.time_column = (by_index ? index : time) - cells.begin();
  layout_.unit_ns.reset();
  index_column_.reset();
  if (by_index) return true;
  const TimeHeading heading = *time_heading(*time);
  layout_.unit_ns = heading.unit_ns;
  layout_.unit_stated = heading.stated;
  if (index != cells.end()) index_column_ = index - cells.begin();
  return true;
}

// Oscilloscopes put "(ms)" under "Time".
bool Preamble::read_unit_row(const Row& cells) {
  const auto time = layout_.time_column;
  if (!layout_.unit_ns || layout_.unit_stated || *time >= cells.size()) return false;
  const auto unit = unit_in_ns(bare_heading(cells[*time]));
  if (!unit) return false;
  layout_.unit_ns = unit;
  layout_.unit_stated = true;
  return true;
}

void Preamble::read_comment(std::string_view text) {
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

}  // namespace fieldtap::capture::logic
