#include "daemon/base/worker.h"

#include "daemon/base/log.h"

namespace fieldtap::base {
namespace {

// Every bus closes a window and a minute at the same moment.
constexpr std::size_t kMaxTasks = 1024;
// A replay waits long before that, which leaves room for the ports.
constexpr std::size_t kMaxTasksOfReplay = 16;

}  // namespace

Worker::Worker() : thread_([this] { run(); }) {}

Worker::~Worker() {
  const std::scoped_lock lock(mutex_);
  closing_ = true;
  changed_.notify_all();
}

bool Worker::post(std::function<void()> task, WhenFull when_full) {
  std::unique_lock lock(mutex_);
  if (when_full == WhenFull::kWait)
    changed_.wait(lock, [this] { return tasks_.size() < kMaxTasksOfReplay; });
  if (tasks_.size() >= kMaxTasks) return false;
  tasks_.push_back(std::move(task));
  ++posted_;
  changed_.notify_all();
  return true;
}

bool Worker::flush(std::chrono::nanoseconds patience) {
  std::unique_lock lock(mutex_);
  return changed_.wait_for(lock, patience, [this, goal = posted_] { return done_ >= goal; });
}

void Worker::run() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return closing_ || !tasks_.empty(); });
    if (tasks_.empty()) return;
    auto task = std::move(tasks_.front());
    tasks_.pop_front();
    lock.unlock();
    try {
      task();
    } catch (const std::exception& error) {
      log_warning("models", error.what());
    }
    task = nullptr;
    lock.lock();
    ++done_;
    changed_.notify_all();
  }
}

}  // namespace fieldtap::base
