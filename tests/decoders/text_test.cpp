#include "decoders/base/text.h"

#include <gtest/gtest.h>

namespace fieldtap {
namespace {

using namespace std::string_view_literals;

TEST(Text, ReadsEveryEncodingAsUtf8) {
  const std::string expected = "Tür 5 €";
  EXPECT_EQ(to_utf8(expected), expected);
  EXPECT_EQ(to_utf8("\xEF\xBB\xBF" + expected), expected);
  EXPECT_EQ(to_utf8("T\xFCr 5 \x80"), expected);
  const auto little = "\xFF\xFET\0\xFC\0r\0 \0\x35\0 \0\xAC\x20"sv;
  const auto big = "\xFE\xFF\0T\0\xFC\0r\0 \0\x35\0 \x20\xAC"sv;
  for (const std::string_view file : {little, big}) {
    EXPECT_EQ(to_utf8(file), expected);
    EXPECT_EQ(to_utf8(file.substr(2)), expected);
  }
  EXPECT_EQ(to_utf8("\xFF\xFE\0\0A\0\0\0"sv), "A");
}

TEST(Text, JoinsSurrogatesAndReplacesALoneOne) {
  EXPECT_EQ(to_utf8("\xFF\xFE\x3D\xD8\x86\xDE"sv), "\U0001F686");
  EXPECT_EQ(to_utf8("\xFF\xFE\x3D\xD8x\0"sv), "\uFFFDx");
}

TEST(Text, LeavesACutCharacterForLater) {
  std::string out;
  EXPECT_EQ(append_utf8(out, bytes_of("a\xE2\x82"), Encoding::kUtf8, false), 1);
  EXPECT_EQ(append_utf8(out, bytes_of("\xE2\x82\xAC"), Encoding::kUtf8, false), 3);
  EXPECT_EQ(out, "a€");
}

TEST(Text, TellsTextFromFrames) {
  EXPECT_TRUE(looks_like_text(bytes_of("10 07 01\r\n\x1A")));
  EXPECT_TRUE(looks_like_text(bytes_of("1\0\x30\0 \0"sv)));
  EXPECT_FALSE(looks_like_text(bytes_of("\x10\x07\x01\x49\x51\x16")));
  EXPECT_FALSE(looks_like_text(ByteVector(100)));
}

TEST(Text, TrimsAndComparesWithoutCase) {
  EXPECT_EQ(trim("\xC2\xA0 a b\t\r\n"), "a b");
  EXPECT_TRUE(equals_ignoring_case("Ident_Number", "IDENT_number"));
  EXPECT_FALSE(starts_with_ignoring_case("Id", "ident"));
}

TEST(Text, PrintableTextCannotSteerATerminal) {
  EXPECT_EQ(printable("a\x1B[2J\nb\xC2\x9B\xE4"), "a?[2J?b?ä");
  EXPECT_EQ(printable("abcdef", 3), "abc...");
}

}  // namespace
}  // namespace fieldtap
