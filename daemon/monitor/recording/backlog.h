#pragma once

#include <deque>
#include <forward_list>
#include <memory>
#include <mutex>
#include <vector>

#include "daemon/measure/statistics/distribution.h"
#include "decoders/frame.h"

namespace fieldtap::monitor::inline recording {

// What the frame accounts count: junk and gaps are not frames.
constexpr bool is_counted(const Frame& frame) {
  return frame.kind == FrameKind::kValid || frame.kind == FrameKind::kDamaged;
}

// Stands for frames that were analysed but could not be passed on.
constexpr Frame dropped_gap(Time time, Count frames) {
  return gap_at(time, GapCause::kDropped,
                static_cast<std::uint32_t>(std::min<Count>(frames, UINT32_MAX)));
}

// A run of one bus's frames, never empty. It is made once, and shared by all who read it.
struct Chunk {
  Count serial = 0;  // counts the bus's chunks from zero
  StreamInfo stream;
  std::vector<Frame> frames;
  ByteVector bytes;  // that `frames` borrow
  Count valid_before = 0;
  Count counted_before = 0;
  Count counted = 0;
  std::vector<Read> reads;  // likewise borrowed
  std::forward_list<Shape> shapes;

  std::size_t memory() const {
    return sizeof(Chunk) + frames.size() * sizeof(Frame) + bytes.size() +
           reads.size() * sizeof(Read) + std::ranges::distance(shapes) * sizeof(Shape);
  }
};

using ChunkPointer = std::shared_ptr<const Chunk>;

// Collects frames on the capture thread, without allocating for each.
class ChunkBuilder {
 public:
  // Takes frames until it is full, and returns how many.
  std::size_t add(std::span<const Frame> frames);
  bool empty() const { return frames_.empty(); }
  bool full() const { return frames_.size() >= kFrames || bytes_.size() >= kBytes; }
  ChunkPointer seal(const StreamInfo& stream);
  // The next valid frame is number 1.
  void restart_numbers() { valid_ = 0; }

 private:
  static constexpr std::size_t kFrames = 1024;
  static constexpr std::size_t kBytes = 65536;

  std::vector<Frame> frames_;
  ByteVector bytes_;
  std::vector<Read> reads_;
  std::forward_list<Shape> shapes_;
  Count chunks_ = 0;
  Count valid_ = 0;
  Count counted_ = 0;
};

// A bus's latest frames, within a limit on memory. Each client of a stream has only a place in it.
class FrameBacklog {
 public:
  struct Place {
    Count serial = 0;
    Count counted = 0;
  };
  struct Next {
    ChunkPointer chunk;    // null if there is none yet
    bool skipped = false;  // chunks before it are gone
    Count missed = 0;      // the frames that those held
    bool ended = false;    // none will come
  };

  explicit FrameBacklog(std::size_t limit) : limit_(limit) {}

  void add(ChunkPointer chunk);
  void end();

  std::vector<ChunkPointer> chunks() const;
  // Where the next chunk will go.
  Place present() const;
  // The earliest place that may hold frames from `time` on.
  Place place_of(Time time) const;
  // Moves `place` past the chunk that it returns.
  Next read(Place& place) const;

 private:
  mutable std::mutex mutex_;
  std::size_t limit_;
  std::size_t memory_ = 0;
  std::deque<ChunkPointer> chunks_;
  Place present_;
  bool ended_ = false;
};

}  // namespace fieldtap::monitor::inline recording
