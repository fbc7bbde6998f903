#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace fieldtap::base {

// A port cannot wait for a queue, and a replay can.
enum class WhenFull : std::uint8_t { kDrop, kWait };

// A disk that takes this long over one write counts as stalled.
inline constexpr std::chrono::seconds kDiskStall{3};
inline constexpr std::chrono::milliseconds kDiskRetry{500};
// How often a wait looks whether it has become pointless.
inline constexpr std::chrono::milliseconds kRecheck{50};

// Runs tasks in order, away from the capture threads. It finishes them all before it ends.
class Worker {
 public:
  Worker();
  ~Worker();

  // Returns false if the task was dropped.
  bool post(std::function<void()> task, WhenFull when_full);
  // Waits for the tasks posted so far, and says whether they finished in time.
  bool flush(std::chrono::nanoseconds patience);

 private:
  void run();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> tasks_;
  std::uint64_t posted_ = 0;
  std::uint64_t done_ = 0;
  bool closing_ = false;
  std::jthread thread_;
};

}  // namespace fieldtap::base
