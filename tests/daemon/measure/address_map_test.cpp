#include "daemon/measure/statistics/address_map.h"

#include <gtest/gtest.h>

namespace fieldtap::measure {
namespace {

TEST(AddressMap, KeepsApartAddressesThatShareAProbe) {
  constexpr std::array<std::uint64_t, 6> kNumbers{0, 1, 128, 129, 1ULL << 47, ~0ULL};
  AddressMap<std::uint64_t> map;
  for (const std::uint64_t number : kNumbers) {
    EXPECT_EQ(map.find(Address{number}), nullptr);
    EXPECT_EQ(map.cached(Address{number}), nullptr);
    map[Address{number}] = number;
  }
  const AddressMap<std::uint64_t> copy = map;
  for (const std::uint64_t number : kNumbers) {
    EXPECT_EQ(std::exchange(map[Address{number}], 5), number);
    EXPECT_EQ(*copy.find(Address{number}), number);
  }
}

}  // namespace
}  // namespace fieldtap::measure
