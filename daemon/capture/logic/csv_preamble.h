#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/logic/csv_cells.h"
#include "daemon/capture/logic/receiver.h"

namespace fieldtap::capture::logic {

// Where the rows hold what.
struct Layout {
  char separator = ',';
  std::optional<std::size_t> time_column;
  std::optional<double> unit_ns;  // of the time column; empty where it counts samples
  bool unit_stated = false;
  std::vector<std::size_t> level_columns;
  std::optional<double> sample_rate;
};

// Learns the layout from the lines up to the first row of levels.
class Preamble {
 public:
  // With a sample rate from the user, rows need no times.
  explicit Preamble(bool rate_given) : rate_given_(rate_given) {}

  // Returns true for that row.
  bool ends_at(std::string_view text);
  // Below that row: takes the unit from the headings of an export that was joined on. Returns
  // false for any other row, and for headings of other columns.
  bool read_again(const Row& cells);

  const Layout& layout() const { return layout_; }
  std::size_t headings() const { return header_.size(); }
  // The lines so far are those of an analyzer's export, whatever follows.
  bool is_export() const;
  bool counts_rows() const;
  std::vector<Channel> channels() const;

 private:
  bool find_levels(const Row& cells);
  bool read_header(std::string_view text, char separator);
  bool read_unit_row(const Row& cells);
  void read_comment(std::string_view text);

  bool rate_given_;
  Layout layout_;
  std::optional<std::size_t> index_column_;  // it counts samples beside the times
  bool from_sigrok_ = false;
  std::vector<std::string> header_;
  std::vector<std::string> listed_;
};

}  // namespace fieldtap::capture::logic
