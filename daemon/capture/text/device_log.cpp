#include "daemon/capture/text/device_log.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/capture/stream/packet_stream.h"
#include "daemon/capture/text/hex_words.h"
#include "daemon/capture/text/line_pattern.h"
#include "decoders/base/text.h"
#include "decoders/profibus/scanner.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr std::size_t kMostTags = 32;
constexpr std::size_t kDumpLineBytes = 16;
constexpr std::string_view kPairCharacters = "0123456789abcdefABCDEF ";

// "0x3ffb4280   68 05 05  |h..|", "rx: 00000010: 68 05 05   h.." or "68 05 05     |h..".
std::string without_dump_margins(std::string_view message) {
  for (const std::string_view text : {message, message.substr(message.find(": ") + 1)}) {
    ByteVector bytes;
    const auto dump = read_dump_line(text, kDumpLineBytes, bytes);
    const bool is_full = bytes.size() == kDumpLineBytes;
    if (!dump || dump->group != 2) continue;
    // A longer line is no dump of that width, and has no characters behind it.
    ByteVector more;
    if (is_full) read_dump_line(text, 4 * kDumpLineBytes, more);
    return fmt::format("{:02x}", fmt::join(more.size() >= 24 ? more : bytes, " "));
  }
  const std::size_t end = message.find_first_not_of(kPairCharacters);
  if (end != std::string_view::npos && end >= 24 && message[end] == '|')
    return std::string(message.substr(0, end));
  // Arduino's dump has its offsets in comments.
  const std::size_t comment_end = message.find("*/");
  if (message.starts_with("/*") && comment_end != std::string_view::npos)
    message.remove_prefix(comment_end + 2);
  return std::string(message);
}

bool has_three_pairs(std::string_view message) {
  int pairs = 0;
  while (!message.empty() && pairs < 3) {
    std::string_view word = message.substr(0, message.find_first_of(" \t,;=[]"));
    message.remove_prefix(std::min(message.size(), word.size() + 1));
    if (word.empty()) continue;
    if (starts_with_ignoring_case(word, "0x")) word.remove_prefix(2);
    const bool pair =
        word.size() == 2 && word.find_first_not_of(kPairCharacters) == std::string_view::npos;
    pairs = pair ? pairs + 1 : 0;
  }
  return pairs == 3;
}

bool holds_frame(Bytes bytes) {
  const Frame packet{.bytes = bytes};
  return best_match({&packet, 1}, Protocol::kProfibus).valid_bytes > 0;
}

}  // namespace

bool DeviceLog::strip(std::string& line) {
  Cells cells;
  if (!match_line(prefix_->pattern, line, cells)) {
    line = without_dump_margins(trim(line));
    return false;
  }
  tag_ = cells[Cell::kChannel];
  const std::string_view time = cells[Cell::kTime];
  line = fmt::format("[{}{}] {}", time, std::ranges::all_of(time, is_digit) ? prefix_->unit : "",
                     without_dump_margins(cells[Cell::kValue]));
  return true;
}

bool DeviceLog::are_traffic(std::string_view message, Bytes bytes, bool has_words) {
  if (has_three_pairs(message) || holds_frame(bytes)) {
    if (bus_tags_.size() < kMostTags) bus_tags_.insert(tag_);
    return true;
  }
  const bool of_bus = bus_tags_.empty() || bus_tags_.contains(tag_);
  return profibus::is_whole_telegram(bytes) || (of_bus && (!has_words || bytes.size() <= 2));
}

}  // namespace fieldtap::capture::inline text
