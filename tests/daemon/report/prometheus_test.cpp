#include "daemon/report/render/prometheus.h"

#include <gmock/gmock.h>

#include "daemon/report/build/export.h"

namespace fieldtap::report {
namespace {

using testing::HasSubstr;
using testing::Not;

class Prometheus : public testing::Test {
 protected:
  Prometheus() { bus.set_name("a"); }

  void add_master(std::uint32_t address, const std::vector<Duration>& rotations, Timing timing) {
    measure::Distribution distribution;
    for (const Duration rotation : rotations) distribution.add(rotation);
    v1::Station& station = *bus.add_stations();
    station.set_address(address);
    *station.mutable_rotation() = Exporter(timing, true).summary(distribution);
  }

  std::string text() const { return to_prometheus(report, {}); }

  v1::Report report;
  v1::Bus& bus = *report.add_buses();
};

TEST_F(Prometheus, BucketsCountExactlyUpToTheirBound) {
  add_master(1, {Duration{1'048'575}, Duration{1'048'576}}, Timing::kExact);
  add_master(2, {Duration{1'572'864}, std::chrono::seconds{20}}, Timing::kExact);
  EXPECT_THAT(text(), HasSubstr(R"(fieldtap_rotation_seconds_bucket{bus="a",le="0.000786431"} 0
fieldtap_rotation_seconds_bucket{bus="a",le="0.001048575"} 1
fieldtap_rotation_seconds_bucket{bus="a",le="0.001572863"} 2
fieldtap_rotation_seconds_bucket{bus="a",le="0.002097151"} 3
)"));
  EXPECT_THAT(text(), HasSubstr(R"(le="8.589934591"} 3
fieldtap_rotation_seconds_bucket{bus="a",le="+Inf"} 4
fieldtap_rotation_seconds_sum{bus="a"} 20.00367)"));
}

TEST_F(Prometheus, BatchedStampsGiveAMeanAndNothingMore) {
  add_master(1, {std::chrono::milliseconds{2}, std::chrono::milliseconds{4}}, Timing::kBatched);
  EXPECT_THAT(text(),
              HasSubstr("fieldtap_station_rotation_seconds_sum{bus=\"a\",station=\"1\"} 0.006\n"));
  EXPECT_THAT(text(), Not(HasSubstr("_bucket")));
  EXPECT_THAT(text(), Not(HasSubstr("_max_seconds")));
}

TEST_F(Prometheus, CountersStartAtZeroAndAbsentFiguresAreLeftOut) {
  EXPECT_THAT(text(), HasSubstr("fieldtap_events_total{bus=\"a\",kind=\"token_lost\"} 0\n"));
  EXPECT_THAT(text(), Not(HasSubstr("fieldtap_ttr_seconds")));
  EXPECT_THAT(text(), Not(HasSubstr("fieldtap_mvb_")));
}

TEST_F(Prometheus, ExportsIgnoredReplies) {
  add_master(5, {}, Timing::kNone);
  bus.mutable_stations(0)->set_ignored_replies(7);
  EXPECT_THAT(text(),
              HasSubstr("fieldtap_station_ignored_replies_total{bus=\"a\",station=\"5\"} 7\n"));
}

TEST_F(Prometheus, ANameCannotLeaveItsLabel) {
  bus.set_name("x\"} 1\n\\");
  EXPECT_THAT(text(), HasSubstr(R"(fieldtap_frames_total{bus="x\"} 1\n\\"} 0)"));
}

TEST_F(Prometheus, StationsPastTheLimitAreOnlyCounted) {
  for (std::uint32_t address = 0; address < 300; ++address) {
    add_master(address, {std::chrono::milliseconds{1}}, Timing::kExact);
  }
  EXPECT_THAT(text(), HasSubstr("station=\"255\""));
  EXPECT_THAT(text(), Not(HasSubstr("station=\"256\"")));
  EXPECT_THAT(text(), HasSubstr("fieldtap_unexported_items{bus=\"a\"} 44\n"));
  EXPECT_THAT(text(), HasSubstr("fieldtap_rotation_seconds_count{bus=\"a\"} 300\n"));
}

}  // namespace
}  // namespace fieldtap::report
