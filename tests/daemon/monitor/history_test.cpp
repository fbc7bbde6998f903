#include <fstream>
#include <random>

#include <gmock/gmock.h>
#include <google/protobuf/util/message_differencer.h>

#include "daemon/monitor/history/past_reports.h"
#include "daemon/monitor/history/schema.h"
#include "tests/support/fixtures.h"

namespace fieldtap::monitor {
namespace history_test {
namespace {

using namespace std::chrono_literals;
using google::protobuf::util::MessageDifferencer;
using testing::HasSubstr;

constexpr Time kMonday = std::chrono::sys_days{std::chrono::year{2026} / 1 / 5};

Time at(int minute) { return kMonday + minute * 1min; }

// Its frames tell which minute it is, and each station has a histogram of 50 bins.
v1::Bus minute_at(int minute, int stations = 1) {
  std::minstd_rand random(minute + 1);
  v1::Bus bus;
  bus.set_name("line");
  *bus.mutable_start() = report::to_proto(at(minute));
  *bus.mutable_end() = report::to_proto(at(minute + 1));
  bus.set_frames(minute + 1);
  bus.set_bit_rate(minute + 1);
  for (int address = 0; address < stations; ++address) {
    v1::Station& station = *bus.add_stations();
    station.set_address(address);
    v1::Summary& summary = *station.mutable_response();
    for (int bin = 0; bin < 50; ++bin) {
      summary.mutable_histogram()->add_bins(500 + bin + bin / 7);
      summary.mutable_histogram()->add_counts(1 + random() % 100'000);
    }
    summary.set_count(1000);
    summary.set_min_us(7.336);
    summary.set_max_us(26.645);
    summary.set_mean_us(10 + static_cast<double>(random()) / 7e9);
    summary.set_p50_us(10);
  }
  return bus;
}

void add(History& history, int first, int end, int stride = 1, int stations = 1) {
  for (int minute = first; minute < end; minute += stride) {
    history.wait_for_room();
    history.add(minute_at(minute, stations));
  }
  history.settle();
}

std::uint64_t frames_of(History& history, const TimeSpan& span = {}, v1::Report* report = nullptr) {
  return merge_minutes({history, "line"}, span, report).value_or(v1::Bus{}).frames();
}

std::uint64_t sum_of(int first, int end) { return (end * (end + 1) - first * (first + 1)) / 2; }

struct HistoryFile : testing::Test {
  void overwrite(std::size_t offset, const std::string& bytes) const {
    std::fstream stream(file, std::ios::in | std::ios::out | std::ios::binary);
    stream.seekp(static_cast<std::streamoff>(offset)) << bytes;
  }

  test::TempDir folder;
  std::string file = folder.path() / "history";
};

TEST(Packing, GivesBackWhatItWasGiven) {
  v1::Bus bus = minute_at(3, 20);
  bus.set_listened_us(-0.0);
  bus.set_busy_us(1e300);
  bus.set_lost_bytes(UINT64_MAX);
  bus.add_ring(7);
  bus.mutable_profibus();
  v1::Comparison& departed = *bus.add_comparisons();
  departed.set_station(3);
  departed.set_verdict(v1::VERDICT_DEPARTS);
  departed.set_measured(1.0 / 3);
  bus.GetReflection()->MutableUnknownFields(&bus)->AddFixed32(9000, 17);
  EXPECT_EQ(unpack(pack(bus)).value().SerializeAsString(), bus.SerializeAsString());
  bus.GetReflection()->MutableUnknownFields(&bus)->AddGroup(9001);
  EXPECT_EQ(unpack(pack(bus)).value().SerializeAsString(), bus.SerializeAsString());
}

TEST(Packing, DamageIsNeverTakenForFigures) {
  const v1::Bus bus = minute_at(3, 2);
  const PackedReport packed = pack(bus);
  for (std::size_t i = 0; i < packed.figures.size(); ++i) {
    PackedReport damaged = packed;
    damaged.figures[i] ^= 0x10;
    const auto read = unpack(damaged);
    EXPECT_TRUE(!read || MessageDifferencer::Equals(*read, bus)) << i;
  }
  const v1::Bus thin = unpack({packed.figures, packed.detail.substr(9)}).value();
  EXPECT_FALSE(thin.stations(1).response().has_histogram());
  EXPECT_EQ(thin.stations(1).response().mean_us(), bus.stations(1).response().mean_us());

  v1::Bus wild = bus;
  wild.mutable_stations(0)->mutable_response()->mutable_histogram()->set_bins(49, UINT32_MAX);
  EXPECT_FALSE(unpack({wild.SerializeAsString(), ""}));
}

TEST(RollUps, AnyRangeIsTheSumOfItsMinutes) {
  History history({});
  std::vector<int> stored;
  // The second pass is a clock that was set back, into hours that are rolled up.
  for (const auto& [first, end, stride] : {std::tuple(0, 5000, 17), std::tuple(1400, 1600, 23)}) {
    add(history, first, end, stride);
    for (int minute = first; minute < end; minute += stride) stored.push_back(minute);
  }
  std::seed_seq seed{1};
  std::minstd_rand random(seed);
  for (int i = 0; i < 20; ++i) {
    const int unit = i % 2 == 0 ? 1 : 60;
    const int first = static_cast<int>(random() % 3000) / unit * unit;
    const int end = first + 60 + static_cast<int>(random() % 3500) / unit * unit;
    std::uint64_t frames = 0;
    int last = 0;
    for (const int minute : stored) {
      if (minute < first || minute >= end) continue;
      frames += minute + 1;
      last = std::max(last, minute + 1);
    }
    const v1::Bus sum = merge_minutes({history, "line"}, {at(first), at(end)}).value();
    EXPECT_EQ(sum.frames(), frames) << first << " to " << end;
    EXPECT_EQ(sum.bit_rate(), last) << "the state is the latest minute's";
    EXPECT_TRUE(sum.stations(0).response().has_p99_us());
  }
}

TEST(RollUps, ALongRangeReadsFewRowsAndCanBeGivenUp) {
  History history({});
  add(history, 0, 40 * 1440, 240);
  int rows = 0;
  const auto sum = merge_minutes({history, "line", {}, [&] { return ++rows < 0; }}, {});
  EXPECT_EQ(sum.value().stations(0).response().count(), 240'000U);
  EXPECT_EQ(rows, 41) << "the days, and the minute of the open hour";
  EXPECT_THROW(merge_minutes({history, "line", {}, [] { return true; }}, {}), ApiError);

  v1::ListPeriodsRequest request;
  request.set_step_minutes(7 * 1440);
  const auto weeks = list_periods({history, "line"}, request).periods();
  ASSERT_EQ(weeks.size(), 6);
  EXPECT_EQ(report::from_proto(weeks[1].start()), at(7 * 1440));
  EXPECT_EQ(weeks[1].stations(0).response().count(), 42'000U);
}

TEST(RollUps, PeriodsShorterThanAnHourComeFromMinutes) {
  History history({});
  add(history, 0, 130);
  v1::ListPeriodsRequest request;
  request.set_step_minutes(45);
  std::vector<std::uint64_t> frames;
  const auto response = list_periods({history, "line"}, request);
  for (const v1::Bus& period : response.periods()) frames.push_back(period.frames());
  EXPECT_THAT(frames, testing::ElementsAre(sum_of(0, 45), sum_of(45, 90), sum_of(90, 130)));
}

TEST_F(HistoryFile, HoursOutlastTheirMinutes) {
  {
    History history({.file = file});
    add(history, 0, 121);
  }
  History history({.file = file, .retention = 1ns, .hour_retention = 1h});
  history.settle();
  const Reach reach = history.extent().buses.at("line");
  EXPECT_EQ(reach.hours, at(0));
  EXPECT_EQ(reach.minutes, std::nullopt);
  EXPECT_EQ(frames_of(history), sum_of(0, 121));
  v1::Report report;
  EXPECT_EQ(frames_of(history, {at(70), at(80)}, &report), sum_of(60, 120));
  EXPECT_THAT(report.warnings(), testing::ElementsAre(HasSubstr("widened to whole hours")));
}

TEST_F(HistoryFile, ALowerBudgetTakesHistogramsFirstAndShrinksTheFile) {
  {
    History history({.file = file});
    add(history, 0, 241, 1, 40);
    history.read([](HistoryStore& store) { store.put_note("alert/1", "unsent"); });
  }
  ASSERT_GT(std::filesystem::file_size(file), 1'200'000U);
  {
    History history({.file = file, .budget = 700'000});
    history.settle();
    v1::Report report;
    const v1::Bus old = merge_minutes({history, "line"}, {at(1), at(3)}, &report).value();
    EXPECT_EQ(old.frames(), sum_of(1, 3));
    EXPECT_EQ(old.stations(0).response().max_us(), 26.645);
    EXPECT_FALSE(old.stations(0).response().has_p50_us());
    EXPECT_THAT(report.warnings(), testing::ElementsAre(HasSubstr("quantiles are left out")));
    for (const TimeSpan& span : {TimeSpan{at(0), at(60)}, TimeSpan{at(238), at(240)}})
      EXPECT_TRUE(merge_minutes({history, "line"}, span)->stations(0).response().has_p99_us());
  }
  EXPECT_LE(std::filesystem::file_size(file), 700'000U);
  HistoryStore store({.file = file});
  store.put_note("other", "");
  EXPECT_THAT(store.notes("alert/"), testing::ElementsAre(testing::Pair("alert/1", "unsent")));
  store.erase_note("alert/1");
  EXPECT_EQ(store.note("alert/1"), std::nullopt);
}

TEST_F(HistoryFile, PruningGoesInSmallSteps) {
  {
    HistoryStore store({.file = file});
    Database(file).run(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200) INSERT INTO "
        "minutes SELECT i, 0, 'gone', i, i + 1, randomblob(50000) FROM n");
  }
  HistoryStore store({.file = file, .budget = 1'000'000});
  std::uint64_t largest_log = 0;
  while (store.prune())
    largest_log = std::max<std::uint64_t>(largest_log, std::filesystem::file_size(file + "-wal"));
  store.sync();
  EXPECT_LT(largest_log, 1'500'000U);
  EXPECT_LE(std::filesystem::file_size(file), 1'000'000U);
  EXPECT_GT(store.count_minutes("gone", {}), 12);
}

TEST_F(HistoryFile, ABadRowCostsOnlyItself) {
  History history({.file = file});
  add(history, 0, 125);
  Database(file).run(
      "UPDATE minutes SET report = x'FF00' WHERE id = 123; "
      "UPDATE roll_ups SET report = zeroblob(40) WHERE id < 3");
  v1::Report report;
  EXPECT_EQ(frames_of(history, {}, &report), sum_of(0, 125) - 123);
  EXPECT_THAT(report.warnings(), testing::ElementsAre(HasSubstr("leaves out 1 stored minute")));
  add(history, 125, 190);
  report.Clear();
  EXPECT_EQ(frames_of(history, {}, &report), sum_of(0, 190) - 123);
  EXPECT_EQ(report.warnings_size(), 1) << "its hour remembers it";
}

TEST_F(HistoryFile, AnyZeroedPageCostsOnlyItsRows) {
  {
    History history({.file = file});
    add(history, 0, 12, 1, 40);
  }
  const std::string sound = test::read_file(file);
  for (std::size_t offset = 0; offset < sound.size(); offset += offset < 80'000 ? 4096 : 16'384) {
    SCOPED_TRACE(offset);
    folder.write("history", sound);
    overwrite(offset, std::string(4096, '\0'));
    History history({.file = file});
    history.settle();
    add(history, 12, 13);
    try {
      frames_of(history);
    } catch (const ApiError&) {
      history.settle();
    }
    EXPECT_EQ(history.problem(), "");
    EXPECT_EQ(frames_of(history, {at(12)}), 13U);
    // One page holds the figures of about six of these minutes.
    EXPECT_GE(frames_of(history), offset == 0 ? sum_of(0, 13) : 13);
    EXPECT_LE(frames_of(history), sum_of(0, 13));
  }
}

TEST_F(HistoryFile, EventsAreFoundBehindManyOthers) {
  HistoryStore store({.file = file});
  Database(file).run(
      "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 12000) INSERT INTO "
      "events SELECT i, 0, iif(i % 100 = 0 AND i < 500, 'quiet', 'busy'), iif(i > 11998, 0, i), "
      "x'' FROM n; INSERT INTO buses VALUES ('quiet', 0), ('busy', 0)");
  const auto ids = [&](const std::string& bus, const TimeSpan& span) {
    std::vector<std::uint64_t> found;
    for (const auto& event : store.latest_events(bus, span, INT64_MAX, 3))
      found.push_back(event.id());
    return found;
  };
  EXPECT_THAT(ids("quiet", {}), testing::ElementsAre(400, 300, 200));
  EXPECT_THAT(ids("busy", {}), testing::ElementsAre(12'000, 11'999, 11'998)) << "by id, not time";
  EXPECT_THAT(ids("", {time_at(1), time_at(302)}), testing::ElementsAre(301, 300, 299));
}

}  // namespace
}  // namespace history_test
}  // namespace fieldtap::monitor
