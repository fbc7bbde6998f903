#include "daemon/compare/profibus/rotation_bound.h"

#include <random>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "daemon/measure/analysis.h"
#include "tests/support/profibus_script.h"

namespace fieldtap::compare {
namespace {

using test::ProfibusScript;

// Masters 1 to `masters` under the timed-token rule, with bursts of work, retries and GAP polls
// that ignore the hold time. Master 1 believes in `own_ttr`.
void run_timed_token_ring(ProfibusScript& bus, int masters, Duration ttr, Duration own_ttr,
                          std::mt19937& random) {
  std::vector<Time> arrived(masters + 1);
  for (int visit = 0; visit < 40 * masters; ++visit) {
    const int master = 1 + visit % masters;
    const Time deadline = arrived[master] + (master == 1 ? own_ttr : ttr);
    arrived[master] = bus.now();
    const auto queued = random() % 3 == 0 ? 40 : random() % 2;
    for (unsigned sent = 0; sent < queued && (sent == 0 || bus.now() < deadline); ++sent) {
      if (random() % 10 == 0) {
        bus.exchange(master, 20 + master, -1).retry(master, 20 + master);
      } else {
        bus.exchange(master, 20 + master, 11 + static_cast<int>(random() % 90), 1 + random() % 30);
      }
    }
    if (random() % 4 == 0) bus.poll(master, 100);
    bus.token(master, 1 + master % masters);
  }
}

std::vector<Comparison> bound_comparisons(const ProfibusScript& bus, Duration ttr,
                                          Timing timing = Timing::kExact) {
  measure::Analysis analysis(ProfibusScript::stream(timing),
                             {.ttr = TimeSpec(ttr), .restamp = false});
  analysis.add(bus.frames());
  analysis.finish();
  return profibus::compare_rotation_bound(analysis.snapshot(), ttr);
}

RC_GTEST_PROP(RotationBound, HoldsOnEveryRingThatFollowsTheRule, (std::uint32_t seed)) {
  std::mt19937 random(seed);
  const int masters = 1 + static_cast<int>(random() % 4);
  const Duration ttr = ProfibusScript::kRate.time_of(256 + static_cast<double>(random() % 6000));
  ProfibusScript bus;
  run_timed_token_ring(bus, masters, ttr, ttr, random);
  const auto comparisons = bound_comparisons(bus, ttr);
  RC_ASSERT(std::ranges::count(comparisons, Verdict::kAgrees, &Comparison::verdict) == masters);
}

TEST(RotationBound, IsBrokenByAMasterWithALongerTtr) {
  std::mt19937 random(1);
  const Duration ttr = ProfibusScript::kRate.time_of(3000);
  ProfibusScript bus;
  run_timed_token_ring(bus, 2, ttr, 4 * ttr, random);
  EXPECT_EQ(bound_comparisons(bus, ttr).at(1).verdict, Verdict::kDeparts);
  const Comparison batched = bound_comparisons(bus, ttr, Timing::kBatched).at(1);
  EXPECT_EQ(batched.verdict, Verdict::kInconclusive);
  EXPECT_EQ(batched.measured, std::nullopt);
}

TEST(RotationBound, IsTtrPlusTheLongestOfEachKind) {
  ProfibusScript bus;
  for (int i = 0; i < 5; ++i) bus.token(1, 1).exchange(1, 7).poll(1, 3);
  const Comparison comparison = bound_comparisons(bus, ProfibusScript::kRate.time_of(1000)).at(0);
  EXPECT_EQ(comparison.predicted, 2 * (1000 + 299 + 266 + 70));
  EXPECT_EQ(comparison.verdict, Verdict::kInconclusive);
}

}  // namespace
}  // namespace fieldtap::compare
