#include "daemon/simulate/profibus/uart.h"

#include <gtest/gtest.h>

namespace fieldtap::simulate::profibus {
namespace {

TEST(Uart, AWrongStartBitShiftsTheCharacter) {
  // Least significant bit first, with even parity.
  Levels levels = levels_of(ByteVector{0xE5});
  EXPECT_EQ(levels, (Levels{0, 1, 0, 1, 0, 0, 1, 1, 1, 1, 1}));
  EXPECT_FALSE(receive(levels).errors);
  levels[0] = 1;
  EXPECT_EQ(receive(levels).bytes, ByteVector{0xF9});
  EXPECT_TRUE(receive(levels).errors);
}

}  // namespace
}  // namespace fieldtap::simulate::profibus
