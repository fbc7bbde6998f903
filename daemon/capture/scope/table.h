#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/logic/csv_cells.h"

namespace fieldtap::capture::scope {

struct Number {
  double value;
  double last_digit;  // what one in its last place is worth
  bool has_unit;      // `value` is in seconds or volts, whatever the heading says
};

// With a decimal point or comma. What an oscilloscope writes for a level out of range is infinite.
std::optional<Number> number_in(std::string_view cell);

// Where an oscilloscope's export holds what.
struct Table {
  struct Column {
    std::size_t index;
    std::string name;
    double unit = 1;        // in volts or seconds
    bool is_logic = false;  // it holds only 0 and 1
  };

  std::size_t first_row = 0;  // among the lines
  char separator = ',';
  std::optional<Column> time;
  std::vector<Column> channels;
  std::optional<double> sample_rate;  // as the lines above the rows state it
  bool has_volts = false;             // a heading or a fraction shows that they are no bytes
  bool too_many_cells = false;        // for the headings

  void split(std::string_view line, logic::Row& cells) const;
};

// The settings and headings must end within so many lines.
inline constexpr std::size_t kMaxLinesAboveRows = 150;

// From a file's first lines. Empty unless they are headings above rows of numbers.
std::optional<Table> find_table(std::span<const std::string> lines);

}  // namespace fieldtap::capture::scope
