#include <gtest/gtest.h>

#include "decoders/base/error.h"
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
