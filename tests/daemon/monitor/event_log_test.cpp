#include "daemon/monitor/history/event_log.h"

#include <gtest/gtest.h>

#include "tests/support/fixtures.h"

namespace fieldtap::monitor {
namespace {

struct Followed {
  std::uint64_t got = 0;
  std::uint64_t missed = 0;
};

Followed follow(EventLog& log, std::uint64_t after, const std::string& bus = "") {
  Followed followed;
  v1::ListEventsRequest request;
  request.set_bus(bus);
  request.set_limit(700);
  for (bool more = true; more;) {
    request.set_after_id(after);
    const v1::EventBatch batch = log.list(request);
    followed.got += batch.events_size();
    followed.missed += batch.missed();
    after = batch.last_id();
    more = batch.more();
  }
  return followed;
}

void add_events(History& history, EventLog& log, int count) {
  v1::Event event;
  event.set_text(std::string(100, 'x'));
  for (int i = 0; i < count; ++i) {
    history.wait_for_room();
    log.add(i % 2 == 0 ? "a" : "b", event);
  }
  ASSERT_TRUE(history.flush());
  history.settle();
}

TEST(EventLog, AClientThatFellBehindMemoryIsServedFromTheHistory) {
  History history({});
  EventLog log(history);
  const std::uint64_t start = log.last_id();
  add_events(history, log, 6000);
  EXPECT_EQ(follow(log, start).got, 6000U);
  EXPECT_EQ(follow(log, start + 10, "b").got, 2995U);
  EXPECT_EQ(follow(log, 0).missed, 0U);
}

TEST(EventLog, WhatIsGoneIsCounted) {
  History history({.budget = 200'000});
  EventLog log(history);
  const std::uint64_t start = log.last_id();
  add_events(history, log, 6000);
  const Followed followed = follow(log, start + 5);
  EXPECT_GT(followed.missed, 0U);
  EXPECT_EQ(followed.got + followed.missed, 5995U);
}

TEST(EventLog, ARestartWithoutAHistoryIsAdmitted) {
  History history({});
  EventLog log(history);
  for (const std::uint64_t foreign : {std::uint64_t{17}, log.last_id() + 17}) {
    v1::ListEventsRequest request;
    request.set_after_id(foreign);
    const v1::EventBatch batch = log.list(request);
    EXPECT_TRUE(batch.missed_unknown());
    EXPECT_EQ(batch.last_id(), log.last_id());
  }
}

TEST(HistoryStore, MinuteIdsAreNeverUsedAgain) {
  const test::TempDir folder;
  const std::string file = folder.path() / "history";
  const std::vector<HistoryItem> two(2, v1::Bus{});
  {
    History first({.file = file, .retention = Duration{}});
    for (const HistoryItem& item : two) first.add(item);
    first.settle();
  }
  HistoryStore store({.file = file});
  store.store(two);
  const auto rows = store.rows_after(HistoryTable::kMinutes, 0, 10);
  ASSERT_EQ(rows.size(), 2U);
  EXPECT_EQ(rows[0].id, 3);
}

}  // namespace
}  // namespace fieldtap::monitor
