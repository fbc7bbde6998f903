#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <variant>

#include "daemon/base/log.h"
#include "daemon/base/worker.h"
#include "daemon/monitor/recording/recording.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::monitor::inline recording {

// Writes one bus's Recording from a thread of its own, so that a disk never holds up the capture.
// What cannot be written is counted, and stands as a gap in the recording.
class Recorder {
 public:
  // The thread shares the ownership, since a stalled disk may keep it from ever ending.
  static std::shared_ptr<Recorder> start(const RecordingConfig& config, const std::string& bus);
  Recorder(const RecordingConfig& config, const std::string& bus);

  void add(ChunkPointer chunk, base::WhenFull when_full);
  void trigger(Time time);
  void configure(const RecordingConfig& config);
  // Waits for what is queued, unless the disk stalls.
  void flush();
  // The same, and ends the thread.
  void close();

  v1::RecordingStatus status() const;
  const Recording& recording() const { return recording_; }

 private:
  // Frames that there was no room to queue.
  struct Loss {
    Count frames;
  };
  struct Finish {};
  using Item =
      std::variant<ChunkPointer, Time, Loss, Finish, std::shared_ptr<const RecordingConfig>>;

  void run();
  bool attempt(const std::function<bool()>& work);
  void push(Item item);
  void handle(const ChunkPointer& chunk);
  void handle(Time trigger);
  void handle(Loss loss);
  void handle(Finish /*finish*/) { recording_.finish(); }
  void handle(const std::shared_ptr<const RecordingConfig>& config) {
    recording_.configure(*config);
  }
  void write(const Chunk& chunk, std::span<const Frame>& rest);
  void account(std::span<const Frame> frames, Count& outcome);
  bool stalled() const;

  std::string bus_;
  std::atomic<std::uint64_t> budget_;

  // For the thread alone.
  Recording recording_;
  std::optional<Count> unmarked_loss_;
  base::SteadyTime retry_at_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Item> queue_;
  std::size_t queued_memory_ = 0;
  Count pushed_ = 0;
  Count handled_ = 0;
  std::optional<base::SteadyTime> busy_since_;
  std::optional<base::SteadyTime> overflowed_at_;
  bool closing_ = false;
  std::string error_;
  Count written_ = 0;
  Count queued_ = 0;
  Count lost_ = 0;
};

}  // namespace fieldtap::monitor::inline recording
