#include "daemon/monitor/history/history.h"

#include <fmt/format.h>

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::size_t kHistoryQueueBytes = 8 * kMegabyte;
constexpr std::size_t kHistoryQueueOfReplay = 64;
constexpr std::chrono::seconds kPruneEvery{1};

}  // namespace

History::History(const HistoryConfig& config) : lasting_(!config.file.empty()) {
  try {
    store_ = std::make_unique<HistoryStore>(config);
  } catch (const DatabaseError& error) {
    if (!error.is_disk_fault()) {
      throw UserError(
          fmt::format("{}: {}; move it away to start a new history", config.file, error.what()));
    }
    fallback_ =
        fmt::format("{}: {}, so it is kept in memory until a restart", config.file, error.what());
    base::log_warning("history", fallback_);
    store_ = std::make_unique<HistoryStore>(HistoryConfig{});
    lasting_ = false;
  }
  thread_ = std::jthread([this] { run(); });
}

History::~History() {
  const std::scoped_lock lock(mutex_);
  closing_ = true;
  changed_.notify_all();
}

void History::add(HistoryItem item) {
  const std::size_t size = std::visit([](const auto& row) { return row.SpaceUsedLong(); }, item);
  const std::scoped_lock lock(mutex_);
  if (added_ - stored_ >= kHistoryQueueItems || queued_bytes_ > kHistoryQueueBytes) {
    ++lost_;
    return;
  }
  queue_.push_back(std::move(item));
  queued_bytes_ += size;
  ++added_;
  changed_.notify_all();
}

bool History::in_trouble() const {
  return !error_.empty() || (busy_since_ && base::steady_now() - *busy_since_ > base::kDiskStall);
}

void History::wait_for_room() {
  std::unique_lock lock(mutex_);
  while ((added_ - stored_ > kHistoryQueueOfReplay || queued_bytes_ > kHistoryQueueBytes / 4) &&
         !in_trouble()) {
    changed_.wait_for(lock, base::kRecheck);
  }
}

void History::count_loss() {
  const std::scoped_lock lock(mutex_);
  ++lost_;
}

bool History::flush() {
  std::unique_lock lock(mutex_);
  const std::uint64_t goal = added_;
  while (stored_ < goal && !in_trouble()) changed_.wait_for(lock, base::kRecheck);
  return stored_ >= goal;
}

std::string History::problem() const {
  const std::scoped_lock lock(mutex_);
  if (!in_trouble()) return fallback_;
  return error_.empty() ? "the disk is stalled" : error_;
}

std::uint64_t History::lost() const {
  const std::scoped_lock lock(mutex_);
  return lost_;
}

std::string History::store(std::span<const HistoryItem> items) {
  try {
    const std::scoped_lock lock(store_mutex_);
    store_->store(items);
    return "";
  } catch (const DatabaseError& error) {
    base::log_warning("history", error.what());
    return error.what();
  }
}

void History::run() {
  std::vector<HistoryItem> batch;  // kept over a failure, for the next try
  std::unique_lock lock(mutex_);
  for (bool last = false; !last;) {
    changed_.wait_for(lock, kPruneEvery,
                      [&] { return closing_ || (error_.empty() && !queue_.empty()); });
    last = closing_;
    std::ranges::move(queue_, std::back_inserter(batch));
    queue_.clear();
    const std::size_t bytes = queued_bytes_;
    busy_since_ = base::steady_now();
    lock.unlock();
    std::string error = store(batch);
    lock.lock();
    busy_since_.reset();
    error_ = std::move(error);
    if (error_.empty()) {
      stored_ += batch.size();
      queued_bytes_ -= bytes;
      batch.clear();
    }
    changed_.notify_all();
  }
  if (!batch.empty())
    base::log_warning("history",
                      fmt::format("the last {} events and minutes are lost", batch.size()));
}

}  // namespace fieldtap::monitor::inline history
