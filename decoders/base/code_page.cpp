#include "decoders/base/code_page.h"

#include "decoders/base/text.h"

namespace fieldtap::inline basics {
namespace {

std::u32string characters_of(std::string_view utf8) {
  std::u32string characters;
  for (const unsigned char byte : utf8) {
    if ((byte & 0xC0) == 0x80 && !characters.empty()) {
      characters.back() = characters.back() << 6 | (byte & 0x3FU);
    } else {
      const unsigned mask = byte < 0x80 ? 0x7F : byte < 0xE0 ? 0x1F : 0x0F;
      characters += static_cast<char32_t>(byte & mask);
    }
  }
  return characters;
}

bool is_among(char32_t c, std::u32string_view set) {
  return set.find(c) != std::u32string_view::npos;
}

bool is_plain_letter(char32_t c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; }

bool is_accented(char32_t c) {
  return (c >= 0xC0 && c <= 0xFF && !is_among(c, U"×÷")) || is_among(c, U"ŠšŽžŒœŸ");
}

// Not one of the signs that stand beside anything.
bool is_telling(char32_t c) { return c >= 0x80 && !is_among(c, U"\u00A0\u00AD‘’´“”«»–—…°µ®™©×÷·"); }

// Other code pages put their letters where this one has signs, and Asian ones take two bytes each.
bool is_out_of_place(std::u32string_view text, std::size_t at) {
  const auto near = [&](int by) { return at + by < text.size() ? text[at + by] : U' '; };
  const char32_t c = text[at];
  if (c == U'\uFFFD') return true;
  if (!is_telling(c)) return false;
  if (is_telling(near(1))) {
    constexpr std::u32string_view kFirst = U"äöüåçéíóúñÄÖÜÅÇÉÍÓÚÑ";
    constexpr std::u32string_view kSecond = U"ßäöãõéèíóúñðþÄÖÃÕÉÈÍÓÚÑÐÞ";
    return !is_among(c, kFirst) || !is_among(near(1), kSecond) || is_telling(near(2));
  }
  if (c == U'œ') return !is_among(near(1), U"ui");  // Polish has ś there
  if (is_accented(c)) return false;
  // A unit such as mm² ends in a sign, but a word does not.
  return is_plain_letter(near(-1)) &&
         (is_plain_letter(near(1)) || (is_plain_letter(near(-2)) && is_plain_letter(near(-3))));
}

}  // namespace

bool is_in_code_page(std::string_view file) {
  return detect_encoding(bytes_of(file)) == Encoding::kUtf8 && to_utf8(file).size() > file.size();
}

bool looks_western(std::string_view text) {
  const std::u32string characters = characters_of(text);
  for (std::size_t at = 0; at < characters.size(); ++at) {
    if (is_out_of_place(characters, at)) return false;
  }
  return true;
}

}  // namespace fieldtap::inline basics
