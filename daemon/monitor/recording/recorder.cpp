#include "daemon/monitor/recording/recorder.h"

#include <algorithm>
#include <thread>

#include <fmt/format.h>
#include <unistd.h>

namespace fieldtap::monitor::inline recording {
namespace {

// Five seconds of a saturated 12 Mbit/s bus.
constexpr std::size_t kRecorderQueueBytes = 16 * kMegabyte;
constexpr std::size_t kRecorderQueueItems = 50'000;
constexpr int kRecorderNiceness = 5;
constexpr std::chrono::milliseconds kTendRecordingEvery{500};

}  // namespace

std::shared_ptr<Recorder> Recorder::start(const RecordingConfig& config, const std::string& bus) {
  auto recorder = std::make_shared<Recorder>(config, bus);
  std::thread([recorder] { recorder->run(); }).detach();
  return recorder;
}

// Adopting the old files counts as the first item.
Recorder::Recorder(const RecordingConfig& config, const std::string& bus)
    : bus_(bus),
      budget_(config.budget),
      recording_(config, bus),
      pushed_(1),
      busy_since_(base::steady_now()) {}

bool Recorder::stalled() const {
  return busy_since_ && base::steady_now() - *busy_since_ > base::kDiskStall;
}

void Recorder::push(Item item) {
  queue_.push_back(std::move(item));
  ++pushed_;
  changed_.notify_all();
}

void Recorder::add(ChunkPointer chunk, base::WhenFull when_full) {
  std::unique_lock lock(mutex_);
  const auto full = [this] { return queued_memory_ > kRecorderQueueBytes; };
  while (when_full == base::WhenFull::kWait && full() && !stalled())
    changed_.wait_for(lock, base::kRecheck);
  if (!full()) {
    queued_memory_ += chunk->memory();
    queued_ += chunk->counted;
    return push(std::move(chunk));
  }
  lost_ += chunk->counted;
  overflowed_at_ = base::steady_now();
  if (queue_.empty() || !std::holds_alternative<Loss>(queue_.back())) push(Loss{0});
  std::get<Loss>(queue_.back()).frames += chunk->counted;
}

void Recorder::trigger(Time time) {
  const std::scoped_lock lock(mutex_);
  if (queue_.size() < kRecorderQueueItems) push(time);
}

void Recorder::configure(const RecordingConfig& config) {
  budget_ = config.budget;
  const std::scoped_lock lock(mutex_);
  push(std::make_shared<const RecordingConfig>(config));
}

void Recorder::flush() {
  std::unique_lock lock(mutex_);
  for (const Count goal = pushed_; handled_ < goal && !stalled() && !closing_;)
    changed_.wait_for(lock, base::kRecheck);
}

void Recorder::close() {
  {
    const std::scoped_lock lock(mutex_);
    push(Finish{});
  }
  flush();
  const std::scoped_lock lock(mutex_);
  if (queued_ > 0)
    base::log_warning(
        bus_, fmt::format("the disk is stalled, so the last {} frames are not recorded", queued_));
  closing_ = true;
  changed_.notify_all();
}

v1::RecordingStatus Recorder::status() const {
  v1::RecordingStatus status;
  status.set_bytes(recording_.bytes());
  status.set_budget_bytes(budget_);
  status.set_kept_files(static_cast<std::uint32_t>(recording_.kept_files()));
  const std::scoped_lock lock(mutex_);
  status.set_written_frames(written_);
  status.set_queued_frames(queued_);
  status.set_lost_frames(lost_);
  if (overflowed_at_ && base::steady_now() - *overflowed_at_ < base::kDiskStall)
    status.set_error("the disk is too slow for this bus");
  if (stalled()) status.set_error("the disk is stalled");
  if (!error_.empty()) status.set_error(error_);
  return status;
}

void Recorder::run() {
  // A fault makes it copy the last seconds at full speed, just when events must get out. On Linux
  // this is for the calling thread alone.
  [[maybe_unused]] const int level = ::nice(kRecorderNiceness);
  try {
    recording_.adopt();
  } catch (const std::exception& error) {
    base::log_warning(bus_, fmt::format("old recordings cannot be removed: {}", error.what()));
  }
  std::unique_lock lock(mutex_);
  ++handled_;
  for (bool behind = true;;) {
    busy_since_.reset();
    changed_.notify_all();
    changed_.wait_for(lock, kTendRecordingEvery,
                      [&] { return closing_ || behind || !queue_.empty(); });
    if (closing_) return;
    std::optional<Item> item;
    if (!queue_.empty()) {
      item = std::move(queue_.front());
      queue_.pop_front();
      if (const auto* chunk = std::get_if<ChunkPointer>(&*item))
        queued_memory_ -= (*chunk)->memory();
    }
    busy_since_ = base::steady_now();
    lock.unlock();
    attempt([&] {
      if (item) std::visit([this](const auto& part) { handle(part); }, *item);
      return true;
    });
    const bool finished = item && std::holds_alternative<Finish>(*item);
    behind = !finished && attempt([this] { return recording_.tend(); });
    lock.lock();
    if (item) ++handled_;
  }
}

bool Recorder::attempt(const std::function<bool()>& work) {
  try {
    return work();
  } catch (const std::exception& error) {
    base::log_warning(bus_, fmt::format("recording: {}", error.what()));
    return false;
  }
}

void Recorder::handle(Time trigger) { recording_.trigger(trigger); }

void Recorder::handle(Loss loss) { unmarked_loss_ = unmarked_loss_.value_or(0) + loss.frames; }

void Recorder::handle(const ChunkPointer& chunk) {
  std::span<const Frame> rest = chunk->frames;
  const std::optional<Count> loss_before = unmarked_loss_;
  if (base::steady_now() >= retry_at_) {
    std::string error;
    try {
      write(*chunk, rest);
    } catch (const std::exception& failure) {
      error = printable(failure.what(), 500);
      retry_at_ = base::steady_now() + base::kDiskRetry;
    }
    const std::scoped_lock lock(mutex_);
    error_ = error;
  }
  if (!rest.empty()) {
    account(rest, lost_);
    return handle(Loss{static_cast<Count>(std::ranges::count_if(rest, is_counted))});
  }
  if (loss_before) {
    const Frame gap = dropped_gap(chunk->frames.front().time, *loss_before);
    recording_.keep(chunk->stream, {&gap, 1});
  }
  recording_.keep(chunk->stream, chunk->frames);
}

void Recorder::write(const Chunk& chunk, std::span<const Frame>& rest) {
  if (unmarked_loss_) {
    const Frame gap = dropped_gap(rest.front().time, *unmarked_loss_);
    recording_.write(chunk.stream, {&gap, 1});
    unmarked_loss_.reset();
  }
  while (!rest.empty()) {
    const std::size_t taken = recording_.write(chunk.stream, rest);
    account(rest.first(taken), written_);
    rest = rest.subspan(taken);
  }
}

void Recorder::account(std::span<const Frame> frames, Count& outcome) {
  const auto counted = static_cast<Count>(std::ranges::count_if(frames, is_counted));
  const std::scoped_lock lock(mutex_);
  queued_ -= counted;
  outcome += counted;
  busy_since_ = base::steady_now();
}

}  // namespace fieldtap::monitor::inline recording
