#pragma once

#include <array>
#include <string_view>

namespace fieldtap::capture::inline text {

// What a part of a line means. Each value is its letter in a pattern.
enum class Cell : char {
  kAny = 'a',
  kTime = 't',
  kDelta = 'd',        // the time since the line before
  kFirstSample = 's',  // of a logic analyzer
  kLastSample = 'e',
  kChannel = 'n',  // the name of an analyzer or decoder, or a log's tag
  kRow = 'r',      // which of a decoder's kinds of output it is
  kLevel = 'l',    // a log level's letter, and all before it
  kValue = 'v',
  kError = 'x',
  kOtherError = 'y',
  kPort = 'p',
  kFCode = 'f',
  kUpdates = 'u',  // how many telegrams the line stands for
  kLoss = 'z',     // the line says that telegrams were lost
};

// The parts of one line. They borrow from it.
class Cells {
 public:
  std::string_view& operator[](Cell cell) { return cells_[static_cast<char>(cell) - 'a']; }
  std::string_view operator[](Cell cell) const { return cells_[static_cast<char>(cell) - 'a']; }
  // It may be there and empty.
  bool has(Cell cell) const { return (*this)[cell].data() != nullptr; }

 private:
  std::array<std::string_view, 26> cells_;
};

// In a pattern such as "%l (%t) %n:%v", '%' and a letter is a cell, a space is any number of
// blanks, and the rest stands for itself in either letter case. A cell is the shortest that fits.
bool match_line(std::string_view pattern, std::string_view line, Cells& cells);

}  // namespace fieldtap::capture::inline text
