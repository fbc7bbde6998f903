#pragma once

#include "daemon/base/log.h"
#include "daemon/monitor/config/config.h"
#include "daemon/monitor/history/database.h"

namespace fieldtap::monitor::inline history {

// Keeps a history within its retention, its budget and its disk. It throws DatabaseError.
class Pruner {
 public:
  Pruner(Database& database, HistoryConfig config);

  // Does one small transaction, since the log must hold it, and says whether there was any to do.
  // While `rolling_up`, minutes are about to be needed and to shrink, so it prunes only to stop
  // growth.
  bool step(std::int64_t age, bool rolling_up);

  std::int64_t file_bytes();
  // By this run.
  std::int64_t removed_events() const { return removed_events_; }
  std::int64_t removed_minutes() const { return removed_minutes_; }

 private:
  bool remove_expired(std::int64_t age);
  bool remove_for_room(std::int64_t limit);
  bool remove_oldest(std::int64_t through_age);
  bool remove_roll_up(std::int64_t through_age);
  int remove_rows(std::string_view table, std::int64_t last_id);
  bool shrink();
  std::int64_t used_bytes();

  Database& database_;
  HistoryConfig config_;
  Duration hour_retention_;
  std::int64_t found_bytes_ = 0;
  std::int64_t removed_events_ = 0;
  std::int64_t removed_minutes_ = 0;
  base::SteadyTime rewrite_after_;
};

}  // namespace fieldtap::monitor::inline history
