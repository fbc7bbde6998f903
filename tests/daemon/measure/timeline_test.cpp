#include "daemon/measure/statistics/timeline.h"

#include <gtest/gtest.h>

namespace fieldtap::measure {
namespace {

using namespace std::chrono_literals;

TEST(Timeline, ShowsEachOfAFewValuesAlone) {
  Timeline timeline;
  timeline.add(Time{10ms}, 4ms);
  timeline.add(Time{16ms + 130us}, 6ms);
  ASSERT_EQ(timeline.slots().size(), 2U);
  EXPECT_EQ(timeline.slots()[1].start, Time{16ms + 125us});
  EXPECT_EQ(timeline.slots()[1].values.max(), 6ms);
}

TEST(Timeline, StaysBoundedAndKeepsTheOneLongValue) {
  Timeline timeline;
  for (int i = 0; i < 100'000; ++i) timeline.add(Time{i * 10ms}, i == 54'321 ? 90ms : 10ms);
  // 1,000 s need 245 slots of 4.096 s.
  EXPECT_EQ(timeline.step(), 8192ms);
  Count count = 0;
  for (const auto& [start, values] : timeline.slots()) {
    count += values.count();
    EXPECT_EQ(values.max(), start == Time{66 * 8192ms} ? 90ms : 10ms);
  }
  EXPECT_EQ(count, 100'000U);
}

TEST(Timeline, AStepOfTheClockCostsNoDetail) {
  Timeline timeline;
  for (const Time origin : {Time{500'000h}, Time{-1s}, Time{1h}}) {
    for (int i = 0; i < 50; ++i) timeline.add(origin + i * 1ms, 1ms);
  }
  EXPECT_EQ(timeline.slots().size(), 150U);
  EXPECT_TRUE(std::ranges::is_sorted(timeline.slots(), {}, &Timeline::Slot::start));
}

}  // namespace
}  // namespace fieldtap::measure
