#include "daemon/report/build/merge.h"

#include <random>
#include <set>

#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include "daemon/report/build/export.h"
#include "fieldtap/v1/merge.pb.h"

namespace fieldtap::report {
namespace {

v1::Bus bus_from(const std::string& text) {
  v1::Bus bus;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &bus));
  return bus;
}

void expect_merge(const std::string& earlier, const std::string& later, const std::string& both) {
  v1::Bus sum;
  merge(sum, bus_from(earlier));
  merge(sum, bus_from(later));
  EXPECT_EQ(sum.DebugString(), bus_from(both).DebugString());
}

using google::protobuf::FieldDescriptor;

bool rule_suits(const FieldDescriptor& field) {
  const auto* const type = field.message_type();
  const bool single = !field.is_repeated();
  const bool real = field.type() == FieldDescriptor::TYPE_DOUBLE;
  const bool whole = field.type() == FieldDescriptor::TYPE_UINT64;
  const bool ordered = real || whole || field.type() == FieldDescriptor::TYPE_UINT32 ||
                       field.enum_type() != nullptr ||
                       type == google::protobuf::Timestamp::descriptor();
  switch (field.options().GetExtension(v1::merge)) {
    case v1::MERGE_SUM:
      return single && (real || whole);
    case v1::MERGE_MIN:  // Without presence, a zero would count as absent.
      return single && ordered && field.has_presence();
    case v1::MERGE_MAX:
      return single && (ordered || field.type() == FieldDescriptor::TYPE_BOOL);
    case v1::MERGE_KEY:
      return single && (ordered || field.type() == FieldDescriptor::TYPE_STRING);
    case v1::MERGE_MEAN:
      return single && real && field.options().HasExtension(v1::merge_weight);
    case v1::MERGE_POOL:
      return single && type == v1::Summary::descriptor();
    case v1::MERGE_PARTS:
      return type != nullptr;
    case v1::MERGE_APPEND:
      return !single && type != nullptr;
    case v1::MERGE_RANKED:
      return std::set{v1::Bus::descriptor(), v1::Queue::descriptor(), v1::Comparison::descriptor()}
          .contains(field.containing_type());
    case v1::MERGE_UNSPECIFIED:
      return false;
    default:
      return true;
  }
}

void expect_rules(const google::protobuf::Descriptor& type, bool in_list) {
  bool keyed = false;
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor& field = *type.field(i);
    ASSERT_TRUE(rule_suits(field))
        << field.full_name() << " needs a rule of merge.proto that suits its type";
    const v1::Merge rule = field.options().GetExtension(v1::merge);
    keyed |= rule == v1::MERGE_KEY;
    if (rule == v1::MERGE_PARTS) expect_rules(*field.message_type(), field.is_repeated());
  }
  EXPECT_TRUE(keyed || !in_list) << type.full_name() << " is in a list, and needs a MERGE_KEY";
}

TEST(Merge, EveryFieldDeclaresItsRule) { expect_rules(*v1::Bus::descriptor(), false); }

TEST(Merge, CountersAddAndStateIsTheLatest) {
  expect_merge(
      "frames: 5 busy_us: 10 ttr_us: 7 bit_rate: 9600 silent: true ring: [1, 2] "
      "start { seconds: 60 } end { seconds: 120 } mvb { trailers: 1 periodic_us: 2 }",
      "frames: 6 busy_us: 5 ttr_us: 8 ring: [2] "
      "start { seconds: 120 } end { seconds: 180 } mvb { trailers: 2 periodic_us: 3 }",
      "frames: 11 busy_us: 15 ttr_us: 8 bit_rate: 9600 ring: [2] "
      "start { seconds: 60 } end { seconds: 180 } mvb { trailers: 3 periodic_us: 5 }");
}

TEST(Merge, TheBoundsOfAWaitPoolUnlessItsQueueWasSaturated) {
  const auto queue = [](const std::string& fields) {
    return bus_from("stations { address: 1 queues { priority: 0 " + fields + " } }");
  };
  v1::Bus sum;
  merge(sum, queue("wait { count: 3 mean_us: 4 } wait_upper_us: 8 longest_wait_upper_us: 30"));
  merge(sum, queue("wait { count: 1 mean_us: 8 } wait_upper_us: 16 longest_wait_upper_us: 20"));
  EXPECT_EQ(sum.stations(0).queues(0).wait_upper_us(), 10);
  EXPECT_EQ(sum.stations(0).queues(0).longest_wait_upper_us(), 30);
  merge(sum, queue("state: QUEUE_STATE_SATURATED"));
  merge(sum, queue("state: QUEUE_STATE_QUEUED wait { count: 1 mean_us: 8 }"));
  EXPECT_EQ(sum.stations(0).queues(0).state(), v1::QUEUE_STATE_SATURATED);
  EXPECT_FALSE(sum.stations(0).queues(0).has_wait());
}

TEST(Merge, AWaitKeepsItsQuantilesAndDeviationThoughItHasNoExtremes) {
  // Bin 1000 holds 1,703.9 to 1,720.3 µs, and bin 1064 twice that.
  const auto queue = [](const std::string& count, const std::string& bin) {
    return bus_from("stations { queues { wait { count: " + count + " mean_us: 2000 sd_us: 0 " +
                    "histogram { bins: " + bin + " counts: " + count + " } } } }");
  };
  v1::Bus sum = queue("6", "1000");
  merge(sum, queue("4", "1064"));
  const v1::Summary& wait = sum.stations(0).queues(0).wait();
  EXPECT_NEAR(wait.p50_us(), 1712.1, 0.1);
  EXPECT_NEAR(wait.p99_us(), 3424.3, 0.1);
  EXPECT_NEAR(wait.sd_us(), 884.1, 0.1);
  EXPECT_FALSE(wait.has_min_us() || wait.has_max_us());
}

TEST(Merge, AWatchdogThatWasSwitchedOffIsAbsent) {
  expect_merge("stations { dp { watchdog_us: 5 master: 2 } }", "stations { dp { dpv1: true } }",
               "stations { dp { master: 2 dpv1: true } }");
}

TEST(Merge, TheFirstAndTheLatestEventsStay) {
  v1::Bus sum;
  for (std::uint64_t sequence = 0; sequence < 1500;) {
    v1::Bus part;
    while (part.events_size() < 300) part.add_events()->set_sequence(++sequence);
    merge(sum, part);
  }
  ASSERT_EQ(sum.events_size(), 1000);
  for (int i = 0; i < 1000; ++i) ASSERT_EQ(sum.events(i).sequence(), i < 100 ? i + 1 : i + 501);
}

TEST(Merge, ListsJoinByTheirKeys) {
  expect_merge(
      "stations { address: 0 frames: 1 present: true } stations { address: 300 frames: 2 } "
      "event_counts { kind: EVENT_KIND_TOKEN_LOST count: 1 } events { sequence: 1 }",
      "stations { address: 0 frames: 4 } stations { address: 7 frames: 3 } "
      "event_counts { kind: EVENT_KIND_TOKEN_LOST station: 0 count: 5 } "
      "event_counts { kind: EVENT_KIND_TOKEN_LOST count: 2 } events { sequence: 2 }",
      "stations { address: 0 frames: 5 } stations { address: 7 frames: 3 } "
      "stations { address: 300 frames: 2 } event_counts { kind: EVENT_KIND_TOKEN_LOST count: 3 } "
      "event_counts { kind: EVENT_KIND_TOKEN_LOST station: 0 count: 5 } "
      "events { sequence: 1 } events { sequence: 2 }");
}

TEST(Merge, ADepartureIsNotForgotten) {
  expect_merge("comparisons { quantity: 'q' measured: 9 verdict: VERDICT_DEPARTS }",
               "comparisons { quantity: 'q' measured: 1 verdict: VERDICT_AGREES }",
               "comparisons { quantity: 'q' measured: 9 verdict: VERDICT_DEPARTS }");
}

TEST(Merge, BatchedStampsLeaveOnlyTheMean) {
  expect_merge(
      "timing: TIMING_BATCHED stations { rotation { count: 3 mean_us: 10 } }",
      "timing: TIMING_EXACT stations { rotation { count: 1 min_us: 2 mean_us: 2 max_us: 2 } }",
      "timing: TIMING_BATCHED stations { rotation { count: 4 mean_us: 8 } }");
}

TEST(Merge, TheLongestRecoveryIsKnownWithBatchedStamps) {
  expect_merge("redundancy { recovery { count: 1 mean_us: 9 max_us: 9 } }",
               "redundancy { recovery { count: 1 mean_us: 3 max_us: 3 } }",
               "redundancy { recovery { count: 2 mean_us: 6 max_us: 9 } }");
}

TEST(Merge, SummariesPoolAsIfMeasuredTogether) {
  std::mt19937 random(1);
  std::lognormal_distribution<double> seconds(-5, 0.5);
  const Exporter exporter(Timing::kExact, true);
  measure::Distribution whole;
  v1::Bus sum;
  for (const int count : {1, 1, 500, 2, 3000}) {
    measure::Distribution part;
    for (int i = 0; i < count; ++i) part.add(from_seconds(seconds(random)));
    whole += part;
    v1::Bus minute;
    *minute.add_stations()->mutable_rotation() = exporter.summary(part);
    merge(sum, minute);
  }
  const v1::Summary expected = exporter.summary(whole);
  const v1::Summary& pooled = sum.stations(0).rotation();
  EXPECT_EQ(pooled.histogram().DebugString(), expected.histogram().DebugString());
  EXPECT_EQ(std::tuple(pooled.count(), pooled.min_us(), pooled.max_us(), pooled.p50_us(),
                       pooled.p99_us()),
            std::tuple(3504U, expected.min_us(), expected.max_us(), expected.p50_us(),
                       expected.p99_us()));
  EXPECT_NEAR(pooled.mean_us(), expected.mean_us(), 1e-8);
  EXPECT_NEAR(pooled.sd_us(), expected.sd_us(), 1e-8);

  strip_histograms(sum);
  EXPECT_FALSE(sum.stations(0).rotation().has_histogram());
}

TEST(Merge, RebuiltStampsKeepTheLargerErrorAndGainNoDeviation) {
  expect_merge(R"(timing: TIMING_BATCHED stamps_rebuilt: true stamp_error_us: 40 frames: 9
                  stations { rotation { count: 2 min_us: 990 mean_us: 1000 max_us: 1010
                                        error_us: 40 } })",
               R"(timing: TIMING_BATCHED stamps_rebuilt: true stamp_error_us: 30 frames: 9
                  stations { rotation { count: 2 min_us: 980 mean_us: 1000 max_us: 1020
                                        error_us: 30 } })",
               R"(timing: TIMING_BATCHED stamps_rebuilt: true stamp_error_us: 40 frames: 18
                  stations { rotation { count: 4 min_us: 980 mean_us: 1000 max_us: 1020
                                        error_us: 40 } })");
  const std::string rebuilt = "timing: TIMING_BATCHED stamps_rebuilt: true frames: 9";
  expect_merge(rebuilt, "timing: TIMING_BATCHED", rebuilt);
  expect_merge("timing: TIMING_BATCHED frames: 1", rebuilt, "timing: TIMING_BATCHED frames: 10");
}

}  // namespace
}  // namespace fieldtap::report
