#include "daemon/monitor/history/history.h"

#include <fmt/format.h>

#include "daemon/monitor/history/salvage.h"

namespace fieldtap::monitor::inline history {
namespace {

constexpr std::size_t kHistoryQueueBytes = 8 * kMegabyte;
constexpr std::size_t kHistoryQueueOfReplay = 64;
constexpr std::chrono::seconds kTendEvery{1};
constexpr std::chrono::milliseconds kKeepUpFor{200};
// Packing takes a while, and readers wait for a transaction.
constexpr int kMinutesPerTransaction = 8;
constexpr int kRestPerMeasuring = 50;
// Most files are repaired within this, and then nobody meets the stand-in.
constexpr std::chrono::seconds kWaitForRepair{1};
// A disk that spoils each copy is not made to write one after another.
constexpr std::chrono::minutes kBetweenRepairs{10};
constexpr std::size_t kMostNotices = 16;

}  // namespace

History::History(HistoryConfig config) : config_(std::move(config)) {
  try {
    store_ = std::make_unique<HistoryStore>(config_);
    lasting_ = !config_.file.empty();
  } catch (const DatabaseError& error) {
    damaged_ = error.cause() != DatabaseError::Cause::kDisk;
    if (damaged_ && !may_be_history(config_.file)) {
      throw UserError(
          fmt::format("{}: {}; move it away to start a new history", config_.file, error.what()));
    }
    fall_back(error.what());
  }
  thread_ = std::jthread([this] { run(); });
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, kWaitForRepair, [this] { return !damaged_ && !repairing_; });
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
  settled_ = false;
  changed_.notify_all();
}

bool History::in_trouble() const {
  return repairing_ || !error_.empty() ||
         (busy_since_ && base::steady_now() - *busy_since_ > base::kDiskStall);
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

void History::settle() {
  std::unique_lock lock(mutex_);
  while (!settled_) changed_.wait_for(lock, base::kRecheck);
}

std::string History::problem() const {
  const std::scoped_lock lock(mutex_);
  if (!in_trouble() || repairing_) return fallback_;
  return error_.empty() ? "the disk is stalled" : error_;
}

std::uint64_t History::lost() const {
  const std::scoped_lock lock(mutex_);
  return lost_;
}

HistoryExtent History::extent() const {
  const std::scoped_lock lock(mutex_);
  return extent_;
}

std::vector<HistoryNotice> History::take_notices() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(notices_, {});
}

void History::give_notice(HistoryNotice::Kind kind, std::string text) {
  (kind == HistoryNotice::Kind::kOnDisk ? base::log_info : base::log_warning)("history", text);
  const std::scoped_lock lock(mutex_);
  if (notices_.size() < kMostNotices) notices_.push_back({kind, std::move(text)});
}

void History::note_failure(const DatabaseError& error) {
  base::log_warning("history", error.what());
  if (error.cause() != DatabaseError::Cause::kDamage || !lasting_) return;
  const std::scoped_lock lock(mutex_);
  damaged_ = true;
  settled_ = false;
  changed_.notify_all();
}

ApiError History::refusal(const DatabaseError& error) {
  note_failure(error);
  return {ApiError::Code::kUnavailable,
          damaged_ ? "the history is damaged, and is being repaired; ask again"
                   : std::string("the history cannot be read: ") + error.what()};
}

void History::fall_back(const std::string& cause) {
  auto stand_in = std::make_unique<HistoryStore>(HistoryConfig{});
  {
    const std::scoped_lock lock(mutex_);
    fallback_ = fmt::format("{}: {}, so it is kept in memory for now", config_.file, cause);
  }
  const std::scoped_lock lock(store_mutex_);
  store_.reset();
  stand_in->stand_in_for(config_.file);
  store_ = std::move(stand_in);
  lasting_ = false;
}

void History::return_to_file() {
  const auto set_repairing = [this](bool repairing) {
    const std::scoped_lock lock(mutex_);
    repairing_ = repairing;
    changed_.notify_all();
  };
  return_at_ = base::steady_now() + kTendEvery;
  try {
    if (damaged_) {
      if (base::steady_now() < repair_at_) throw UserError("it is damaged again");
      set_repairing(true);
      const auto outcome = salvage(config_.file, [this] { return closing_.load(); });
      if (!outcome) return set_repairing(false);
      give_notice(HistoryNotice::Kind::kDamaged, *outcome);
      repair_at_ = base::steady_now() + kBetweenRepairs;
      damaged_ = false;
    }
    auto file = std::make_unique<HistoryStore>(config_);
    const std::scoped_lock store_lock(store_mutex_);
    const std::int64_t lost = file->take_over(*store_);
    store_ = std::move(file);
    lasting_ = true;
    const std::scoped_lock lock(mutex_);
    lost_ += lost;
    fallback_.clear();
  } catch (const std::runtime_error& error) {
    const auto* const failure = dynamic_cast<const DatabaseError*>(&error);
    if (failure != nullptr && failure->cause() != DatabaseError::Cause::kDisk) damaged_ = true;
    if (!std::exchange(told_of_memory_, true)) {
      give_notice(HistoryNotice::Kind::kInMemory,
                  fmt::format("The history is kept in memory until {} can be written: {}.",
                              config_.file, error.what()));
    }
  }
  if (lasting_ && std::exchange(told_of_memory_, false))
    give_notice(HistoryNotice::Kind::kOnDisk, "The history is stored on its disk again.");
  set_repairing(false);
}

template <typename Work>
auto History::write(Work work) {
  struct Busy {
    explicit Busy(History& owner) : history(owner) { set(base::steady_now()); }
    ~Busy() { set(std::nullopt); }
    Busy(const Busy&) = delete;
    Busy& operator=(const Busy&) = delete;
    void set(std::optional<base::SteadyTime> since) const {
      const std::scoped_lock lock(history.mutex_);
      history.busy_since_ = since;
    }
    History& history;
  } const busy(*this);
  const std::scoped_lock lock(store_mutex_);
  return work(*store_);
}

// Leaves in `batch` what it could not store, and says why.
std::string History::store(std::vector<HistoryItem>& batch) {
  try {
    while (!batch.empty()) {
      int minutes = 0;
      const auto end = std::ranges::find_if(batch, [&](const HistoryItem& item) {
        return std::holds_alternative<v1::Bus>(item) && ++minutes > kMinutesPerTransaction;
      });
      write([&](HistoryStore& store) { store.store({batch.begin(), end}); });
      batch.erase(batch.begin(), end);
    }
    measure();
    return "";
  } catch (const DatabaseError& error) {
    note_failure(error);
    return batch.empty() ? "" : error.what();
  }
}

void History::measure() {
  const base::SteadyTime start = base::steady_now();
  if (start < measure_at_) return;
  auto extent =
      write([](HistoryStore& store) { return HistoryExtent{store.bytes(), store.reaches()}; });
  // Only a fleet's buses are so many that this takes time.
  if (extent.buses.size() > kMaxBuses / 16)
    measure_at_ = base::steady_now() + (base::steady_now() - start) * kRestPerMeasuring;
  const std::scoped_lock lock(mutex_);
  extent_ = std::move(extent);
}

// Syncs, prunes and rolls up for a moment. Says whether more is waiting.
bool History::keep_up() {
  if (base::steady_now() < keep_up_at_) return false;
  try {
    if (base::steady_now() >= sync_at_) {
      write([](HistoryStore& store) { store.sync(); });
      sync_at_ = base::steady_now() + kTendEvery;
    }
    for (const auto end = base::steady_now() + kKeepUpFor; base::steady_now() < end;) {
      auto fold = write([](HistoryStore& store) { return store.roll_ups().next_fold(); });
      if (fold) {
        fold->work();
        try {
          write([&](HistoryStore& store) { store.roll_ups().save(*fold); });
        } catch (const DatabaseError&) {
          // On a full disk, that may make room for it.
          if (write([](HistoryStore& store) { return store.prune(); })) return true;
          throw;
        }
      }
      if (!write([](HistoryStore& store) { return store.prune(); }) && !fold) {
        measure();
        return false;
      }
    }
    return true;
  } catch (const DatabaseError& error) {
    note_failure(error);
    keep_up_at_ = base::steady_now() + kTendEvery;
    return false;
  }
}

void History::run() {
  std::vector<HistoryItem> batch;  // kept over a failure, for the next try
  std::unique_lock lock(mutex_);
  for (bool last = false, behind = true; !last;) {
    changed_.wait_for(lock, kTendEvery, [&] {
      return closing_ || behind || (damaged_ && lasting_) || (error_.empty() && !queue_.empty());
    });
    last = closing_;
    std::ranges::move(queue_, std::back_inserter(batch));
    queue_.clear();
    const std::size_t bytes = queued_bytes_;
    const std::size_t count = batch.size();
    lock.unlock();
    if (damaged_ && lasting_) fall_back("it is damaged");
    if (!lasting_ && !config_.file.empty() && (last || base::steady_now() >= return_at_))
      return_to_file();
    std::string error = store(batch);
    lock.lock();
    error_ = std::move(error);
    stored_ += count - batch.size();
    if (batch.empty()) queued_bytes_ -= bytes;
    changed_.notify_all();
    lock.unlock();
    behind = !last && keep_up();
    lock.lock();
    settled_ = !behind && queue_.empty() && !(damaged_ && lasting_);
    changed_.notify_all();
  }
  if (!batch.empty())
    base::log_warning("history",
                      fmt::format("the last {} events and minutes are lost", batch.size()));
}

}  // namespace fieldtap::monitor::inline history
