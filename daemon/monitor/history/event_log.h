#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "daemon/monitor/history/history.h"

namespace fieldtap::monitor::inline history {

// Numbers the events of all buses and hands them to the history. It keeps the latest in memory, so
// that streams go on whatever the disk does. Any thread may use it.
class EventLog {
 public:
  explicit EventLog(History& history);

  // Gives the event its bus's next sequence, and returns that.
  std::uint64_t add(const std::string& bus, v1::Event event);

  // Throws ApiError or UserError.
  v1::EventBatch list(const v1::ListEventsRequest& request);
  std::uint64_t last_id() const;
  // Whether the bus is in the history, or has had an event.
  bool knows(const std::string& bus) const;

 private:
  struct Wanted;

  v1::EventBatch list_after(std::uint64_t after, const Wanted& wanted);
  v1::EventBatch list_latest(const Wanted& wanted);

  History& history_;
  std::uint64_t first_id_ = 0;  // of this run, within which ids rise by one

  mutable std::mutex mutex_;
  std::uint64_t last_id_ = 0;
  std::deque<v1::BusEvent> recent_;
  std::map<std::string, std::uint64_t> sequences_;
};

}  // namespace fieldtap::monitor::inline history
