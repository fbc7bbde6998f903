#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace fieldtap::report::inline render {

// Breaks `text` into lines of at most 100 columns. The first starts with `lead`; the rest align.
std::string wrap(std::string_view lead, std::string_view text);

// Quoted where need be. What a spreadsheet would run as a formula gets an apostrophe in front.
std::string csv_cell(std::string text);

// Rows of cells, for a terminal or a spreadsheet. Control characters in a cell are replaced.
class Table {
 public:
  // A heading that starts with '<' aligns its column left; others align right.
  explicit Table(std::vector<std::string> headings);

  void add_row(std::vector<std::string> cells);
  bool empty() const { return rows_.empty(); }

  // Aligned and indented by two. A column with no content is left out; an empty cell shows "-".
  std::string to_text() const;
  std::string to_csv() const;

 private:
  std::vector<std::string> headings_;
  std::vector<bool> left_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace fieldtap::report::inline render
