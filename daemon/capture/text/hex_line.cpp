#include "daemon/capture/text/hex_line.h"

#include <algorithm>
#include <string_view>

#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr std::string_view kHexCharacters = "0123456789abcdefABCDEF";

bool is_beyond_ascii(char c) { return (c & 0x80) != 0; }

}  // namespace

void blank_decoration(std::string& line) {
  for (std::size_t at = line.find("\x1B["); at != std::string::npos; at = line.find("\x1B[", at)) {
    const std::size_t last =
        std::min(line.find_first_not_of("0123456789;?", at + 2), line.size() - 1);
    for (; at <= last; ++at) line[at] = ' ';
  }
  constexpr std::string_view kNoBreakSpace = "\u00A0";
  for (auto at = line.find(kNoBreakSpace); at != std::string::npos;
       at = line.find(kNoBreakSpace, at)) {
    line.replace(at, kNoBreakSpace.size(), " ");
  }
}

void move_last_field_to_front(std::string& line, bool decimal_comma) {
  const std::size_t end = line.find_last_not_of(" \t,;\"");
  const std::size_t cut = line.find_last_of(decimal_comma ? " \t;\"" : " \t;,\"", end);
  if (cut == std::string::npos) return;
  line += ';';
  std::rotate(line.begin(), line.begin() + static_cast<std::ptrdiff_t>(cut), line.end());
}

void detach_labels(std::string& line) {
  for (std::size_t at = 1; at < line.size(); ++at) {
    if (!is_beyond_ascii(line[at - 1]) || is_beyond_ascii(line[at])) continue;
    // In Shift JIS and GBK, the second half of the label's last character may be an ASCII letter.
    const bool prefixed = starts_with_ignoring_case(std::string_view(line).substr(at), "0x");
    const std::size_t end = std::min(line.find_first_not_of(kHexCharacters, at + 1), line.size());
    if (prefixed || end - at >= 2) line.insert(at + (prefixed ? 0 : (end - at) % 2), " ");
  }
}

void give_time_colons(std::string& line) {
  constexpr std::string_view kShape = "0.00.00.0";
  const auto fits = [](char c, char wanted) { return wanted == '0' ? is_digit(c) : c == wanted; };
  for (std::size_t at = 0; at + kShape.size() <= line.size(); ++at) {
    std::string part = line.substr(at, kShape.size());
    if (part[7] == ',') part[7] = '.';
    if (!std::ranges::equal(part, kShape, fits)) continue;
    line[at + 1] = line[at + 4] = ':';
    return;
  }
}

void unfold(std::string& line, std::string& half) {
  const auto belongs = [](char c) {
    return c == ' ' || kHexCharacters.find(c) != std::string_view::npos;
  };
  if (!std::ranges::all_of(line, belongs)) return;
  std::erase(line, ' ');
  line.insert(0, half);
  half = line.substr(line.size() - line.size() % 2);
  line.resize(line.size() - half.size());
}

}  // namespace fieldtap::capture::inline text
