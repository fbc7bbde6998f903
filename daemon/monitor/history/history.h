#pragma once

#include <atomic>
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

// What the daemon's status tells of its history.
struct HistoryExtent {
  std::uint64_t bytes = 0;
  std::map<std::string, Reach> buses;
};

struct HistoryNotice {
  enum class Kind : std::uint8_t { kDamaged, kInMemory, kOnDisk };
  Kind kind;
  std::string text;
};

// A HistoryStore that any thread may use, and that is written from a thread of its own. While its
// file is damaged or cannot be opened, a store in memory stands in, whose rows move to the file
// later.
class History {
 public:
  // Throws UserError for a file that is in use or is not ours.
  explicit History(HistoryConfig config);
  ~History();

  // Never waits.
  void add(HistoryItem item);
  // Holds a replay back while the queue is long, unless the disk has failed.
  void wait_for_room();
  void count_loss();
  // Waits for what was added so far, and says whether it is stored.
  bool flush();
  // The same, and waits until all is rolled up and pruned.
  void settle();

  // Calls `reader` with the store. Throws ApiError if the disk is stalled or failing.
  template <typename Reader>
  auto read(Reader reader) {
    const std::unique_lock lock(store_mutex_, base::kDiskStall);
    if (!lock) throw ApiError(ApiError::Code::kUnavailable, "the history's disk is stalled");
    try {
      return reader(*store_);
    } catch (const DatabaseError& error) {
      throw refusal(error);
    }
  }

  // It outlives the daemon.
  bool is_lasting() const { return lasting_; }
  // Why nothing is being stored. Empty while all is well.
  std::string problem() const;
  std::uint64_t lost() const;
  HistoryExtent extent() const;
  // Each is given once, to be raised as an event.
  std::vector<HistoryNotice> take_notices();

 private:
  void run();
  std::string store(std::vector<HistoryItem>& batch);
  bool keep_up();
  bool in_trouble() const;
  // These two take the store's lock, and count the time as the disk's.
  template <typename Work>
  auto write(Work work);
  void measure();

  void note_failure(const DatabaseError& error);
  ApiError refusal(const DatabaseError& error);
  void fall_back(const std::string& cause);
  void return_to_file();
  void give_notice(HistoryNotice::Kind kind, std::string text);

  const HistoryConfig config_;
  std::timed_mutex store_mutex_;
  std::unique_ptr<HistoryStore> store_;
  std::atomic<bool> lasting_ = false;
  std::atomic<bool> damaged_ = false;  // the file, whether it is in use or not
  std::atomic<bool> closing_ = false;

  // The thread's.
  base::SteadyTime return_at_;
  base::SteadyTime repair_at_;
  base::SteadyTime keep_up_at_;
  base::SteadyTime sync_at_;
  base::SteadyTime measure_at_;
  bool told_of_memory_ = false;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<HistoryItem> queue_;
  std::size_t queued_bytes_ = 0;
  std::uint64_t added_ = 0;
  std::uint64_t stored_ = 0;
  std::uint64_t lost_ = 0;
  std::optional<base::SteadyTime> busy_since_;
  std::string error_;
  std::string fallback_;
  bool repairing_ = false;
  bool settled_ = false;
  HistoryExtent extent_;
  std::vector<HistoryNotice> notices_;
  std::jthread thread_;
};

}  // namespace fieldtap::monitor::inline history
