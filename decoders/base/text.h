#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "decoders/base/bytes.h"

namespace fieldtap::inline basics {

inline Bytes bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// In kUtf8, a byte that is not part of a UTF-8 sequence is read as Windows-1252.
enum class Encoding : std::uint8_t { kUtf8, kUtf16Little, kUtf16Big, kUtf32Little, kUtf32Big };

// From a text's first bytes, with or without a byte-order mark.
Encoding detect_encoding(Bytes head);

// Appends `bytes` as UTF-8 without byte-order marks, and returns how many it used. Unless these
// are the `last` bytes, it leaves a character that is cut short.
std::size_t append_utf8(std::string& out, Bytes bytes, Encoding encoding, bool last);

// A whole file in any of these encodings. Line ends stay as they are.
std::string to_utf8(std::string_view file);

// Whether a file that starts so is text, in any of these encodings.
bool looks_like_text(Bytes head);

// Space, tab and line ends, and the end-of-file mark of DOS.
constexpr bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r') || c == '\x1A'; }
constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr char to_lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c; }

// Letter case is that of ASCII in all of these.
std::string to_lower(std::string_view text);
bool equals_ignoring_case(std::string_view a, std::string_view b);
bool starts_with_ignoring_case(std::string_view text, std::string_view prefix);

// Also takes off no-break spaces.
std::string_view trim(std::string_view text);

// "1 frame", "3 frames".
inline std::string counted(Count count, std::string_view noun) {
  return std::to_string(count).append(" ").append(noun).append(count == 1 ? "" : "s");
}

// Outside text made fit for one line of a terminal: valid UTF-8, '?' for each control character,
// and "..." in place of what lies past `limit` bytes.
std::string printable(std::string_view text, std::size_t limit = 200);

}  // namespace fieldtap::inline basics
