#include <gtest/gtest.h>

#include "decoders/base/error.h"
#include "decoders/base/time.h"
#include "decoders/mvb/variable.h"
#include "tests/support/fixtures.h"

namespace fieldtap::mvb {
namespace {

std::optional<Value> variable_value(std::string_view type, std::string_view data,
                                    Variable variable = {}) {
  variable.type = VariableType::parse(type);
  variable.check();
  return read_variable(variable, test::hex(data));
}

TEST(MvbVariable, ReadsTheStandardsTypes) {
  EXPECT_EQ(variable_value("unsigned16", "00 04D2", {.byte = 1, .scale = 0.5, .offset = -17}),
            Value{600.0});
  EXPECT_EQ(variable_value("INTEGER8", "FE"), Value{-2.0});
  EXPECT_EQ(variable_value("BIPOLAR2.16", "C000"), Value{-1.0});
  EXPECT_EQ(variable_value("BIPOLAR4.16", "1800"), Value{1.5});
  EXPECT_EQ(variable_value("REAL32", "C0200000"), Value{-2.5});
  EXPECT_EQ(variable_value("REAL32", "7F800000"), Value{"inf"});
  EXPECT_EQ(variable_value("UNSIGNED64", "FFFFFFFFFFFFFFFF"), Value{"18446744073709551615"});
  EXPECT_EQ(variable_value("TIMEDATE48", "6553F1008000"), Value{"2023-11-14T22:13:20.500000Z"});
  EXPECT_EQ(variable_value("UNSIGNED32", "0001"), std::nullopt);
}

TEST(MvbVariable, ReadsOtherWidthsAndByteOrders) {
  EXPECT_EQ(variable_value("UNSIGNED_L16", "3412"), Value{4660.0});
  EXPECT_EQ(variable_value("INTEGER_L32", "FEFFFFFF"), Value{-2.0});
  EXPECT_EQ(variable_value("UNSIGNED24", "010203"), Value{66051.0});
  EXPECT_EQ(variable_value("WORD12", "ABCD", {.bit = 4}), Value{double{0xABC}});
  EXPECT_EQ(variable_value("INTEGER3", "0C", {.bit = 1}), Value{-2.0});
  EXPECT_EQ(variable_value("STRING4", "41420043"), Value{"AB"});
  EXPECT_EQ(variable_value("UNICODE16", "00E9"), Value{"é"});
  EXPECT_EQ(variable_value("REAL64", "C004000000000000"), Value{-2.5});
  EXPECT_EQ(variable_value("TIME64", "83AA7E8180000000"),
            Value{to_string(Time{Duration{1'500'000'000}})});
}

TEST(MvbVariable, HeedsItsCheckVariable) {
  const Variable checked{.check_byte = 1, .check_bit = 2};
  EXPECT_EQ(variable_value("UNSIGNED8", "07 F3", checked), Value{"invalid"});
  EXPECT_EQ(variable_value("UNSIGNED8", "07 04", checked), Value{7.0});
  EXPECT_EQ(variable_value("UNSIGNED8", "07 08", checked), Value{"7 (forced)"});
  EXPECT_EQ(variable_value("UNSIGNED8", "07 0C", checked), Value{"undefined"});
  EXPECT_EQ(variable_value("UNSIGNED8", "07", checked), std::nullopt);
}

TEST(MvbVariable, PlacesItsBitsAndItsElements) {
  const Variable nibble{.name = "n", .type = VariableType::parse("ENUM4"), .byte = 1, .bit = 4};
  EXPECT_EQ(nibble.mask(), test::hex("00 F0"));
  EXPECT_EQ(nibble.element(1).mask(), test::hex("00 00 0F"));
  EXPECT_EQ(nibble.element(1).name, "n[1]");
}

TEST(MvbVariable, CountsBitsFromEitherEnd) {
  EXPECT_EQ(variable_value("ANTIVALENT2", "81"), Value{"false"});
  EXPECT_EQ(variable_value("ANTIVALENT2", "81", {.bit_0_is_highest = true}), Value{"true"});
  EXPECT_EQ(variable_value("BOOLEAN1", "20", {.bit = 5}), Value{"true"});
}

TEST(MvbVariable, RefusesALayoutThatCannotBe) {
  EXPECT_THROW(variable_value("FLOAT", ""), UserError);
  EXPECT_THROW(variable_value("ENUM4", "", {.bit = 5}), UserError);
  EXPECT_THROW(variable_value("WORD16", "", {.byte = 31}), UserError);
}

}  // namespace
}  // namespace fieldtap::mvb
