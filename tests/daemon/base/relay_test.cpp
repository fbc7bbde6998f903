#include "daemon/base/relay.h"

#include <numeric>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

namespace fieldtap::base {
namespace {

TEST(Relay, DeliversEveryBlockInOrderAndDrainsOneThatIsAlone) {
  Relay<int, 8> relay;
  std::vector<int> used;
  const std::jthread user([&] {
    for (; const int* const block = relay.next_full(); relay.release()) used.push_back(*block);
  });
  std::vector<int> sent(1001);
  std::iota(sent.begin(), sent.end(), 0);
  for (const int value : sent) {
    *relay.next_empty() = value;
    relay.send();
    if (value % 100 != 0) continue;
    relay.drain();
    EXPECT_EQ(used.size(), value + 1);
  }
  relay.close();
  EXPECT_EQ(used, sent);
}

TEST(Relay, WhatWasSentOutlastsClosing) {
  Relay<int, 4> relay;
  *relay.next_empty() = 7;
  relay.send();
  relay.close();
  EXPECT_EQ(relay.next_empty(), nullptr);
  EXPECT_EQ(*relay.next_full(), 7);
  relay.release();
  EXPECT_EQ(relay.next_full(), nullptr);
}

}  // namespace
}  // namespace fieldtap::base
