#include "decoders/base/parse.h"

#include <gtest/gtest.h>

namespace fieldtap {
namespace {

TEST(Parse, TakesANumberOnlyWhole) {
  EXPECT_EQ(parse_number<int>("ff", 16), 255);
  for (const char* text : {"", "12x", " 12", "256", "-1"})
    EXPECT_EQ(parse_number<std::uint8_t>(text), std::nullopt) << text;
}

TEST(Parse, SplitsOffAUnit) {
  EXPECT_EQ(split_number("1.5 GB").value().value, 1.5);
  EXPECT_EQ(split_number("1.5 GB").value().unit, " GB");
  for (const char* text : {"", "GB", "nan", "inf", "1e999"})
    EXPECT_FALSE(split_number(text)) << text;
}

TEST(Parse, KeepsAPercentSignThatBeginsNoEscape) {
  bool sound = true;
  EXPECT_EQ(percent_decoded("a%2Fb%25", &sound), "a/b%");
  EXPECT_TRUE(sound);
  EXPECT_EQ(percent_decoded("%zz%41%4", &sound), "%zzA%4");
  EXPECT_FALSE(sound);
}

}  // namespace
}  // namespace fieldtap
