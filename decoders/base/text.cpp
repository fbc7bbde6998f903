#include "decoders/base/text.h"

#include <algorithm>
#include <array>

namespace fieldtap::inline basics {
namespace {

constexpr char32_t kByteOrderMark = 0xFEFF;
constexpr char32_t kReplacementCharacter = 0xFFFD;
constexpr std::size_t kEncodingSample = 4096;

struct CodePoint {
  char32_t value = 0;
  std::size_t size = 0;  // zero when the bytes stop inside it
};

char32_t from_windows_1252(std::uint8_t byte) {
  constexpr std::u16string_view kFrom80 =
      u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  static_assert(kFrom80.size() == 32);
  return byte >= 0x80 && byte < 0xA0 ? kFrom80[byte - 0x80] : byte;
}

bool is_scalar_value(char32_t c) { return c < 0xD800 || (c > 0xDFFF && c <= 0x10FFFF); }

CodePoint next_utf8(Bytes bytes, bool last) {
  const std::uint8_t lead = bytes[0];
  const CodePoint legacy{from_windows_1252(lead), 1};
  if (lead < 0xC2 || lead > 0xF4) return legacy;
  const std::size_t size = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  char32_t value = lead & (0x7FU >> size);
  for (std::size_t i = 1; i < size; ++i) {
    if (i == bytes.size()) return last ? legacy : CodePoint{};
    if ((bytes[i] & 0xC0) != 0x80) return legacy;
    value = value << 6 | (bytes[i] & 0x3FU);
  }
  constexpr std::array<char32_t, 3> kLeast{0x80, 0x800, 0x10000};
  return value >= kLeast[size - 2] && is_scalar_value(value) ? CodePoint{value, size} : legacy;
}

template <typename Unit>
char32_t code_unit(Bytes bytes, std::size_t at, bool big) {
  return big ? load_big_endian<Unit>(bytes, at) : load_little_endian<Unit>(bytes, at);
}

CodePoint next_utf16(Bytes bytes, bool big) {
  if (bytes.size() < 2) return {};
  const char32_t high = code_unit<std::uint16_t>(bytes, 0, big);
  if (is_scalar_value(high)) return {high, 2};
  if (bytes.size() < 4) return {};
  const char32_t low = code_unit<std::uint16_t>(bytes, 2, big);
  if (high > 0xDBFF || low < 0xDC00 || low > 0xDFFF) return {kReplacementCharacter, 2};
  return {0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00), 4};
}

CodePoint next_code_point(Bytes bytes, Encoding encoding, bool last) {
  if (encoding == Encoding::kUtf8) return next_utf8(bytes, last);
  if (encoding == Encoding::kUtf16Little || encoding == Encoding::kUtf16Big) {
    return next_utf16(bytes, encoding == Encoding::kUtf16Big);
  }
  if (bytes.size() < 4) return {};
  const char32_t value = code_unit<std::uint32_t>(bytes, 0, encoding == Encoding::kUtf32Big);
  return {is_scalar_value(value) ? value : kReplacementCharacter, 4};
}

void append_code_point(std::string& out, char32_t c) {
  constexpr std::array<char32_t, 4> kLead{0x00, 0xC0, 0xE0, 0xF0};
  const int more = c < 0x80 ? 0 : c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
  out += static_cast<char>(kLead[more] | c >> 6 * more);
  for (int i = more - 1; i >= 0; --i) out += static_cast<char>(0x80 | (c >> 6 * i & 0x3F));
}

// Lets plain text be copied in bulk.
std::size_t ascii_prefix(Bytes bytes) {
  std::uint8_t all = 0;
  std::size_t size = 0;
  for (; size + 32 <= bytes.size(); size += 32) {
    for (std::size_t i = 0; i < 32; ++i) all |= bytes[size + i];
    if (all >= 0x80) break;
  }
  while (size < bytes.size() && bytes[size] < 0x80) ++size;
  return size;
}

}  // namespace

Encoding detect_encoding(Bytes head) {
  using namespace std::string_view_literals;
  const std::string_view text = text_of(head.first(std::min(head.size(), kEncodingSample)));
  if (text.starts_with("\xFF\xFE\0\0"sv)) return Encoding::kUtf32Little;
  if (text.starts_with("\0\0\xFE\xFF"sv)) return Encoding::kUtf32Big;
  if (text.starts_with("\xFF\xFE")) return Encoding::kUtf16Little;
  if (text.starts_with("\xFE\xFF")) return Encoding::kUtf16Big;
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  std::size_t little = 0;
  std::size_t big = 0;
  for (std::size_t i = 0; i + 1 < text.size(); i += 2) {
    if (text[i] != 0 && text[i + 1] == 0) ++little;
    if (text[i] == 0 && text[i + 1] != 0) ++big;
  }
  if (std::max(little, big) * 4 <= text.size()) return Encoding::kUtf8;
  return little > big ? Encoding::kUtf16Little : Encoding::kUtf16Big;
}

std::size_t append_utf8(std::string& out, Bytes bytes, Encoding encoding, bool last) {
  std::size_t at = 0;
  while (at < bytes.size()) {
    if (encoding == Encoding::kUtf8 && bytes[at] < 0x80) {
      const std::size_t plain = ascii_prefix(bytes.subspan(at));
      out += text_of(bytes.subspan(at, plain));
      at += plain;
      continue;
    }
    const CodePoint next = next_code_point(bytes.subspan(at), encoding, last);
    if (next.size == 0) return last ? bytes.size() : at;
    // Files that were joined have a mark in the middle too.
    if (next.value != kByteOrderMark) append_code_point(out, next.value);
    at += next.size;
  }
  return at;
}

std::string to_utf8(std::string_view file) {
  std::string text;
  text.reserve(file.size());
  append_utf8(text, bytes_of(file), detect_encoding(bytes_of(file)), true);
  return text;
}

bool looks_like_text(Bytes head) {
  const std::string text = to_utf8(text_of(head.first(std::min(head.size(), kEncodingSample))));
  // A file that was being written when the power failed may end in zeros.
  const std::size_t size = text.find_last_not_of('\0') + 1;
  std::size_t ascii = 0;
  std::size_t control = 0;
  for (const char c : std::string_view(text).substr(0, size)) {
    const auto byte = static_cast<std::uint8_t>(c);
    if (byte < 0x80) ++ascii;
    if (byte < 0x20 && !is_space(c) && c != '\x1B') ++control;
  }
  return size > 0 && control * 100 <= size && ascii * 3 > size;
}

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = to_lower(c);
  return lower;
}

bool equals_ignoring_case(std::string_view a, std::string_view b) {
  return std::ranges::equal(a, b, [](char x, char y) { return to_lower(x) == to_lower(y); });
}

bool starts_with_ignoring_case(std::string_view text, std::string_view prefix) {
  return equals_ignoring_case(text.substr(0, prefix.size()), prefix);
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  while (!text.empty() && (is_space(text.front()) || text.starts_with(kNoBreakSpace))) {
    text.remove_prefix(is_space(text.front()) ? 1 : 2);
  }
  while (!text.empty() && (is_space(text.back()) || text.ends_with(kNoBreakSpace))) {
    text.remove_suffix(is_space(text.back()) ? 1 : 2);
  }
  return text;
}

std::string printable(std::string_view text, std::size_t limit) {
  std::string out;
  for (Bytes rest = bytes_of(text); !rest.empty();) {
    if (out.size() >= limit) return out + "...";
    const auto [c, size] = next_utf8(rest, true);
    const bool control = c < 0x20 || (c >= 0x7F && c < 0xA0);
    const bool reorders = (c >= 0x2028 && c <= 0x202E) || (c >= 0x2066 && c <= 0x2069);
    append_code_point(out, control || reorders ? U'?' : c);
    rest = rest.subspan(size);
  }
  return out;
}

}  // namespace fieldtap::inline basics
