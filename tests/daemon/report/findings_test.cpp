// From frames to findings. tests/daemon/diagnose has the rules by themselves.

#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "daemon/report/build/bus.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::report {
namespace {

using namespace std::chrono_literals;

TEST(Findings, KeepATakeoverThatTheListOfEventsHasDropped) {
  test::MvbScript script;
  // Each turn makes device 9 lost and back, which is two events.
  const auto flap = [&](int turns) {
    for (int turn = 0; turn < turns; ++turn) {
      script.status(9, 0x1000);
      for (int poll = 0; poll < 2; ++poll)
        script.master({fieldtap::mvb::FCode::kDeviceStatus, 9}).silence();
    }
  };
  script.status(1, 0x4700);
  flap(60);
  script.at(1s).status(2, 0x4700);
  flap(500);
  measure::Analysis analysis({.protocol = Protocol::kMvb, .timing = Timing::kExact});
  analysis.add(script.frames());
  analysis.finish();
  v1::Bus bus = build_bus_report(analysis.snapshot(), {});
  conclude(bus);

  ASSERT_EQ(std::ranges::count(bus.events(), v1::EVENT_KIND_MASTER_CHANGED, &v1::Event::kind), 0);
  const auto takeover =
      std::ranges::find(bus.findings(), v1::FINDING_KIND_MASTER_TAKEOVER, &v1::Finding::kind);
  ASSERT_NE(takeover, bus.findings().end());
  EXPECT_THAT(takeover->stations(), testing::ElementsAre(1));
  EXPECT_EQ(takeover->first_seen().seconds(), 1);
}

}  // namespace
}  // namespace fieldtap::report
