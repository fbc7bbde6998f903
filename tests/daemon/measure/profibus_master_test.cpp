#include "daemon/measure/profibus/detail.h"
#include "tests/daemon/measure/profibus_fixture.h"

namespace fieldtap::measure::profibus {
namespace {

class MasterTest : public ProfibusTest {
 protected:
  // It takes 3 x 299 bit times: two frames of 121, a reply delay of 20 and an idle time of 37.
  void poll_list() { bus.exchange(2, 5).exchange(2, 4).exchange(2, 6); }
  BusParameters parameters(int master) {
    return std::any_cast<Detail>(result.detail).masters.at(Address(master));
  }
};

TEST_F(MasterTest, TimesItsCycleWhateverTheOrderAndLeavesRetriesOut) {
  bus.exchange(2, 6).token(2, 2);
  for (int i = 0; i < 10; ++i) {
    poll_list();
    if (i == 5) bus.exchange(2, 7, -1).retry(2, 7);
    bus.token(2, 2);
  }
  measure();
  EXPECT_EQ(stats(2).cycle.count(), 9);
  EXPECT_EQ(stats(2).cycle.min(), test::ProfibusScript::kRate.time_of(3 * 299 + 70));
  EXPECT_EQ(stats(2).cycle.max(), test::ProfibusScript::kRate.time_of(4 * 299 + 321 + 70));
  EXPECT_EQ(stats(2).waiting_cycles, 0);
}

TEST_F(MasterTest, CountsListsThatAreCutAndTokensThatGoBy) {
  for (int i = 0; i < 5; ++i) bus.exchange(2, 4).token(2, 2).exchange(2, 5).token(2, 2);
  for (int i = 0; i < 4; ++i) bus.exchange(2, 4).exchange(2, 5).token(2, 2).token(2, 2).token(2, 2);
  measure();
  EXPECT_EQ(stats(2).cut_cycles, 5);
  EXPECT_EQ(stats(2).waiting_cycles, 3);
}

TEST_F(MasterTest, MeasuresNoCycleAcrossAGap) {
  poll_list();
  poll_list();
  bus.gap().wait(100'000);
  poll_list();
  poll_list();
  measure();
  EXPECT_EQ(stats(2).cycle.max(), test::ProfibusScript::kRate.time_of(3 * 299));
}

TEST_F(MasterTest, ShowsItsParameters) {
  const auto sweep = [&] {
    for (const int address : {3, 4, 5, 6, 7, 8, 9, 0, 1}) bus.poll(2, address).token(2, 2);
  };
  sweep();
  for (int i = 0; i < 10; ++i) bus.exchange(2, 20).token(2, 2);
  sweep();
  bus.exchange(2, 20, -1).retry(2, 20, -1).retry(2, 20, -1).retry(2, 20, -1);
  bus.send("68 05 05 68 94 82 6D 3C 3E FD 16");
  for (int i = 0; i < 2; ++i)
    bus.token(2, 2).send("68 07 07 68 FF 82 46 3A 3E 00 00 3F 16").wait(63);
  bus.token(2, 2);
  measure();
  const BusParameters found = parameters(2);
  EXPECT_EQ(found.slot_time_bits, 200);
  EXPECT_EQ(found.idle_time_1_bits, 37);
  EXPECT_EQ(found.idle_time_2_bits, 100);
  EXPECT_EQ(found.hsa, Address{9});
  EXPECT_EQ(found.gap_pause, test::ProfibusScript::kRate.time_of(266 + 70 + 10 * (299 + 70)));
  EXPECT_EQ(found.retry_limit, 3);
}

TEST_F(MasterTest, ShowsNoHsaWhereItsGapEndsAtTheNextMaster) {
  for (int i = 0; i < 3; ++i) {
    for (const int address : {3, 4, 5}) bus.poll(2, address).token(2, 6).token(6, 2);
  }
  measure();
  EXPECT_EQ(parameters(2).hsa, std::nullopt);
  EXPECT_EQ(parameters(2).retry_limit, std::nullopt);
  EXPECT_EQ(parameters(2).idle_time_2_bits, std::nullopt);
}

TEST_F(MasterTest, TakesNoRequestOutOfTurnForTheEndOfItsGap) {
  for (const int address : {58, 59, 60, 3, 61, 62}) bus.token(2, 2).poll(2, address);
  measure();
  EXPECT_EQ(parameters(2).hsa, std::nullopt);
}

TEST_F(MasterTest, ShowsNoRetryLimitWhereDamageMayHideATry) {
  bus.exchange(2, 20).exchange(2, 20, -1).send("FF 00 F8 80 FF 00 F8 80").retry(2, 20, -1);
  bus.send("68 05 05 68 94 82 6D 3C 3E FD 16").token(2, 2);
  measure();
  EXPECT_EQ(parameters(2).retry_limit, std::nullopt);
}

TEST_F(MasterTest, TakesNoLiveListForTheSearchOfItsGap) {
  for (int i = 0; i < 2; ++i) {
    bus.token(2, 2).exchange(2, 20);
    for (int address = 0; address <= 126; ++address) {
      if (address != 2) bus.poll(2, address);
    }
  }
  measure();
  EXPECT_EQ(parameters(2).hsa, std::nullopt);
}

}  // namespace
}  // namespace fieldtap::measure::profibus
