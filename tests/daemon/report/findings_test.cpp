#include "daemon/report/findings.h"

#include <gmock/gmock.h>

namespace fieldtap::report {
namespace {

using testing::HasSubstr;

TEST(Findings, BlameTheWiringOnlyForWhatTheSnapLengthDidNotCut) {
  v1::Bus bus;
  bus.set_protocol(v1::PROTOCOL_PROFIBUS);
  bus.set_frames(60);
  bus.set_damaged_frames(40);
  bus.set_damaged_bytes(640);
  bus.set_snapped_frames(40);
  conclude(bus);
  ASSERT_EQ(bus.findings_size(), 1);
  EXPECT_THAT(bus.findings(0).text(), HasSubstr("snap length cut 40 of 100 frames"));

  bus.set_snapped_frames(37);
  conclude(bus);
  ASSERT_EQ(bus.findings_size(), 2);
  EXPECT_THAT(bus.findings(1).text(), HasSubstr("3 of 100 frames arrived damaged"));
}

}  // namespace
}  // namespace fieldtap::report
