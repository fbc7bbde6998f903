#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "decoders/base/bytes.h"

namespace fieldtap::capture::inline text {

// The line without a comment that starts with '#' or "//", or a whole line that starts with "; ".
std::string_view without_comment(std::string_view line);

struct HexText {
  // Beside the bytes there were words other than labels such as "RX".
  bool has_words = false;
  // A word that stands between bytes, and so may have been some.
  std::string_view stray;
  // The word before the first byte.
  std::string_view lead;
};

// Appends the bytes that a line spells in hex, leaving out labels, counts and remarks.
// `usual_lead` is the lead of an earlier line.
HexText read_hex_words(std::string_view text, std::string_view usual_lead, ByteVector& out);

// A line of xxd, hexdump, od or Wireshark.
struct DumpLine {
  std::string_view offset;
  std::size_t group = 0;  // digits in the first group
};

// Appends at most `width` bytes.
std::optional<DumpLine> read_dump_line(std::string_view text, std::size_t width, ByteVector& out);

}  // namespace fieldtap::capture::inline text
