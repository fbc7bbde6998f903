#include "daemon/monitor/history/event_log.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::monitor::inline history {
namespace {

// No fewer than may be waiting for the disk, so that each event is in one of the two places.
constexpr std::size_t kRecentEvents = kHistoryQueueItems;
constexpr std::uint32_t kDefaultEvents = 100;

}  // namespace

struct EventLog::Wanted {
  std::string bus;
  TimeSpan span;
  std::size_t limit;

  bool matches(const v1::BusEvent& event) const {
    return (bus.empty() || event.bus() == bus) &&
           span.contains(report::from_proto(event.event().time()));
  }
};

EventLog::EventLog(History& history) : history_(history) {
  // A client may have seen events that never reached the disk. Starting from the clock's
  // microseconds keeps their ids from being used again, and stays within JavaScript's integers.
  const auto clock =
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds{1};
  history.read([&](HistoryStore& store) {
    last_id_ = std::max<std::uint64_t>(store.last_event_id(), std::max<std::int64_t>(clock, 0));
    sequences_ = store.sequences();
  });
  first_id_ = last_id_ + 1;
}

std::uint64_t EventLog::add(const std::string& bus, v1::Event event) {
  const std::scoped_lock lock(mutex_);
  if (recent_.size() == kRecentEvents) recent_.pop_front();
  v1::BusEvent& entry = recent_.emplace_back();
  entry.set_id(++last_id_);
  entry.set_bus(bus);
  event.set_sequence(++sequences_[bus]);
  *entry.mutable_event() = std::move(event);
  history_.add(entry);
  return entry.event().sequence();
}

std::uint64_t EventLog::last_id() const {
  const std::scoped_lock lock(mutex_);
  return last_id_;
}

bool EventLog::knows(const std::string& bus) const {
  const std::scoped_lock lock(mutex_);
  return sequences_.contains(bus);
}

v1::EventBatch EventLog::list(const v1::ListEventsRequest& request) {
  if (request.limit() > kMaxEventsPerAnswer)
    throw UserError(fmt::format("the limit is {} at most", kMaxEventsPerAnswer));
  const Wanted wanted{request.bus(), span_of(request),
                      request.limit() == 0 ? kDefaultEvents : request.limit()};
  return request.has_after_id() ? list_after(request.after_id(), wanted) : list_latest(wanted);
}

v1::EventBatch EventLog::list_after(std::uint64_t after, const Wanted& wanted) {
  v1::EventBatch batch;
  std::unique_lock lock(mutex_);
  if (after > last_id_) {
    // The id is of another daemon, or of a run whose clock was ahead.
    batch.set_missed_unknown(true);
    after = first_id_ - 1;
  }
  std::vector<v1::BusEvent> page;
  if (const std::uint64_t in_memory = last_id_ + 1 - recent_.size(); after + 1 < in_memory) {
    lock.unlock();
    history_.read([&](HistoryStore& store) {
      page = store.events_between(after, in_memory, kMaxEventsPerAnswer);
      const bool earlier_run = after != 0 && after + 1 < first_id_;
      batch.set_missed_unknown(earlier_run &&
                               (!history_.is_lasting() || after < store.removed_event_id()));
    });
    lock.lock();
  }
  if (page.empty()) {
    after = std::max(after, first_id_ - 1);
    const auto count =
        static_cast<std::ptrdiff_t>(std::min<std::uint64_t>(last_id_ - after, recent_.size()));
    page.assign(recent_.end() - count,
                recent_.end() - count + std::min<std::ptrdiff_t>(count, kMaxEventsPerAnswer));
  }
  for (v1::BusEvent& event : page) {
    if (static_cast<std::size_t>(batch.events_size()) == wanted.limit) break;
    if (event.id() >= first_id_)
      batch.set_missed(batch.missed() + event.id() - std::max(after + 1, first_id_));
    after = event.id();
    if (wanted.matches(event)) *batch.add_events() = std::move(event);
  }
  batch.set_last_id(after);
  batch.set_more(after < last_id_);
  return batch;
}

v1::EventBatch EventLog::list_latest(const Wanted& wanted) {
  v1::EventBatch batch;
  std::vector<v1::BusEvent> found;  // latest first, and one too many if there are more
  std::uint64_t in_memory = 0;
  {
    const std::scoped_lock lock(mutex_);
    batch.set_last_id(last_id_);
    in_memory = last_id_ + 1 - recent_.size();
    for (auto event = recent_.rbegin(); event != recent_.rend() && found.size() <= wanted.limit;
         ++event) {
      if (wanted.matches(*event)) found.push_back(*event);
    }
  }
  if (found.size() <= wanted.limit) {
    auto older = history_.read([&](HistoryStore& store) {
      return store.latest_events(wanted.bus, wanted.span, in_memory,
                                 wanted.limit + 1 - found.size());
    });
    std::ranges::move(older, std::back_inserter(found));
  }
  batch.set_more(found.size() > wanted.limit);
  for (std::size_t i = std::min(found.size(), wanted.limit); i-- > 0;)
    *batch.add_events() = std::move(found[i]);
  return batch;
}

}  // namespace fieldtap::monitor::inline history
