#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>

#include "daemon/base/worker.h"
#include "daemon/monitor/history/api_error.h"
#include "daemon/monitor/history/history_store.h"

namespace fieldtap::monitor::inline history {

// How many items may wait for a disk that fails. More are lost, and counted.
inline constexpr std::size_t kHistoryQueueItems = 4096;

// A HistoryStore that any thread may use, and that is written from a thread of its own.
class History {
 public:
  // Throws UserError. If the disk is full or failing, it starts in memory and says so.
  explicit History(const HistoryConfig& config);
  ~History();

  // Never waits.
  void add(HistoryItem item);
  // Holds a replay back while the queue is long, unless the disk has failed.
  void wait_for_room();
  void count_loss();
  // Waits for what was added so far, and says whether it is stored.
  bool flush();

  // Calls `reader` with the store. Throws ApiError if the disk is stalled or failing.
  template <typename Reader>
  auto read(Reader reader) {
    const std::unique_lock lock(store_mutex_, base::kDiskStall);
    if (!lock) throw ApiError(ApiError::Code::kUnavailable, "the history's disk is stalled");
    try {
      return reader(*store_);
    } catch (const DatabaseError& error) {
      throw ApiError(ApiError::Code::kUnavailable,
                     std::string("the history cannot be read: ") + error.what());
    }
  }

  // It outlives the daemon.
  bool is_lasting() const { return lasting_; }
  // Why nothing is being stored. Empty while all is well.
  std::string problem() const;
  std::uint64_t lost() const;

 private:
  void run();
  std::string store(std::span<const HistoryItem> items);
  bool in_trouble() const;

  std::timed_mutex store_mutex_;
  std::unique_ptr<HistoryStore> store_;
  bool lasting_;
  std::string fallback_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<HistoryItem> queue_;
  std::size_t queued_bytes_ = 0;
  std::uint64_t added_ = 0;
  std::uint64_t stored_ = 0;
  std::uint64_t lost_ = 0;
  std::optional<base::SteadyTime> busy_since_;
  std::string error_;
  bool closing_ = false;
  std::jthread thread_;
};

}  // namespace fieldtap::monitor::inline history
