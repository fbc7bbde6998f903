#include "daemon/capture/text/line_pattern.h"

#include <algorithm>

#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr std::size_t kLongestName = 80;
// Bounds the work on a line that is full of brackets or colons.
constexpr int kMostTries = 64;

bool is_whole_number(Cell cell) {
  return cell == Cell::kDelta || cell == Cell::kFirstSample || cell == Cell::kLastSample;
}

bool can_be(Cell cell, std::string_view text) {
  switch (cell) {
    case Cell::kTime: {
      const std::size_t end = text.find_first_not_of("0123456789.:, ");
      return !text.empty() && is_digit(text.front()) &&
             (end == std::string_view::npos || time_unit(text.substr(end)));
    }
    case Cell::kLevel:
      return !text.empty() && std::string_view("EWIDV").find(text.back()) != std::string::npos &&
             (text.size() == 1 || is_space(text[text.size() - 2]));
    case Cell::kChannel:
      return !text.empty() && text.size() <= kLongestName;
    case Cell::kRow:
      return text.size() >= 2 && is_letter(text.front());
    default:
      return !text.empty() || !is_whole_number(cell);
  }
}

class PatternMatcher {
 public:
  explicit PatternMatcher(Cells& cells) : cells_(cells) {}

  bool match(std::string_view pattern, std::string_view line) {
    for (; !pattern.empty() && pattern.front() != '%'; pattern.remove_prefix(1)) {
      if (pattern.front() == ' ') {
        while (!line.empty() && is_space(line.front())) line.remove_prefix(1);
      } else if (!line.empty() && to_lower(line.front()) == to_lower(pattern.front())) {
        line.remove_prefix(1);
      } else {
        return false;
      }
    }
    if (pattern.empty()) return line.empty();
    return match_cell(static_cast<Cell>(pattern[1]), pattern.substr(2), line);
  }

 private:
  bool match_cell(Cell cell, std::string_view rest, std::string_view line) {
    const auto ends_at = [&](std::size_t end) {
      cells_[cell] = trim(line.substr(0, end));
      return can_be(cell, cells_[cell]) && match(rest, line.substr(end));
    };
    if (is_whole_number(cell))
      return ends_at(std::ranges::find_if_not(line, is_digit) - line.begin());
    if (rest.empty()) return ends_at(line.size());
    const char next = to_lower(rest[rest.find_first_not_of(' ')]);
    for (std::size_t end = 0; end < line.size() && tries_ < kMostTries; ++end) {
      if (to_lower(line[end]) != next) continue;
      ++tries_;
      if (ends_at(end)) return true;
    }
    return false;
  }

  Cells& cells_;
  int tries_ = 0;
};

}  // namespace

bool match_line(std::string_view pattern, std::string_view line, Cells& cells) {
  cells = {};
  return PatternMatcher(cells).match(pattern, trim(line));
}

}  // namespace fieldtap::capture::inline text
