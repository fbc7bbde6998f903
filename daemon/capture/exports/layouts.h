#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/text/line_pattern.h"
#include "daemon/capture/text/text_reader.h"
#include "decoders/frame.h"

namespace fieldtap::capture::inline exports {

// How one tool writes what it has decoded: as a table under headings, or as lines of a pattern.
struct ExportLayout {
  struct Column {
    std::string_view heading;  // its letters, in lower case; for a time, their beginning
    Cell cell;
    bool needed = true;
  };

  std::string_view name;
  Protocol bus;   // a row is a character of PROFIBUS, or a telegram of MVB
  Duration unit;  // of a time, unless its heading names another
  std::vector<Column> columns{};
  std::vector<std::string_view> patterns{};
  // For patterns: whether a line speaks for this layout or against it, if it does either.
  std::optional<bool> (*is_typical)(const Cells& cells) = nullptr;
};

// Of the file that starts with this text, or null.
const ExportLayout* find_export_layout(std::string_view head);

// Cuts the lines of an export into cells.
class ExportRows {
 public:
  enum class Kind : std::uint8_t { kRow, kHeading, kNothing, kUnknown };

  explicit ExportRows(const ExportLayout& layout) : layout_(layout), unit_(layout.unit) {}

  // The cells last as long as the line, and until the next call.
  Kind read(const TextReader::Piece& line);
  const Cells& cells() const { return cells_; }
  Duration unit() const { return unit_; }

 private:
  Kind read_table_line(std::string_view line);
  bool read_heading(std::string_view line, char separator);

  const ExportLayout& layout_;
  Duration unit_;
  char separator_ = 0;
  std::vector<std::pair<std::size_t, Cell>> places_;
  std::vector<std::string_view> split_;
  Cells cells_;
  std::string unwrapped_;
  std::string begun_;  // a row that stopped inside quotes
  std::string joined_;
  bool has_rows_ = false;
};

struct CellTime {
  Time time;
  Duration step;  // of its last digit
};

// A number of units, or a date and time.
std::optional<CellTime> time_in_cell(std::string_view cell, Duration unit);

}  // namespace fieldtap::capture::inline exports
