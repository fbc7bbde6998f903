#include "daemon/diagnose/chance/shares.h"

#include <gmock/gmock.h>

#include "daemon/base/random.h"

namespace fieldtap::diagnose {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

// Master 0 and slaves from 1 on, of which the first sends ten times the bytes of another.
std::vector<std::uint32_t> blamed(const std::vector<Count>& damage) {
  const auto slaves = static_cast<double>(damage.size() - 1);
  std::vector<Sender> senders{{0, true, damage[0], 1000 * slaves, 10'000 * slaves}};
  for (std::uint32_t address = 1; address < damage.size(); ++address)
    senders.push_back({address, false, damage[address], 1000, address == 1 ? 100'000.0 : 10'000});
  std::vector<std::uint32_t> culprits;
  for (const Sender& each : single_out(senders)) culprits.push_back(each.address);
  return culprits;
}

TEST(Shares, BlameThoseWithFarMoreThanTheirShare) {
  EXPECT_THAT(blamed({3, 1, 0, 50, 0, 1, 0, 0, 0}), ElementsAre(3));
  EXPECT_THAT(blamed({0, 0, 0, 0, 0, 0, 9, 15, 30}), ElementsAre(6, 7, 8));
  EXPECT_THAT(blamed({0, 0, 900, 0, 0, 0, 0, 12, 0}), ElementsAre(2, 7));
  EXPECT_THAT(blamed({60, 1, 0, 0, 1, 0, 0, 0, 0}), ElementsAre(0));
}

TEST(Shares, BlameNeitherTheBusiestNorAllSlavesNorAFewHits) {
  EXPECT_THAT(blamed({800, 1000, 100, 100, 100, 100, 100, 100, 100}), IsEmpty());
  EXPECT_THAT(blamed({0, 50, 50, 50, 50, 50, 50, 50, 50}), IsEmpty());
  EXPECT_THAT(blamed({0, 0, 0, 2, 0, 0, 0, 0, 0}), IsEmpty());
}

TEST(Shares, RarelyBlameAnyoneForRandomDamage) {
  base::Random random(1);
  int wrong = 0;
  for (int round = 0; round < 500; ++round) {
    std::vector<Count> damage(21);
    for (int hit = 0; hit < 3 + round % 60; ++hit)
      ++damage[random.uniform() < 0.5 ? 0 : 1 + static_cast<std::size_t>(20 * random.uniform())];
    wrong += blamed(damage).empty() ? 0 : 1;
  }
  EXPECT_LE(wrong, 1);
}

}  // namespace
}  // namespace fieldtap::diagnose
