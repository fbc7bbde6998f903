#pragma once

#include <algorithm>
#include <cstdint>
#include <forward_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "decoders/base/bytes.h"
#include "decoders/base/time.h"
#include "decoders/protocol.h"
#include "decoders/shape.h"

namespace fieldtap {

// The values are those of fieldtap.v1.Timing. No source gives kRebuilt: it is what measuring makes
// of kBatched, and is reported as that.
enum class Timing : std::uint8_t { kExact = 1, kBatched = 2, kNone = 3, kRebuilt = 4 };

// Whether the time between two frames is known, to within the stream's resolution.
constexpr bool times_intervals(Timing timing) {
  return timing == Timing::kExact || timing == Timing::kRebuilt;
}

enum class FrameKind : std::uint8_t {
  kValid,
  kDamaged,  // recognisably a frame, but wrong
  kJunk,     // bytes that belong to no frame
  kGap,      // no bytes: the listener missed what came before this point
};

enum class Damage : std::uint8_t {
  kNone,
  kChecksum,
  kSymbol,  // a parity or framing error, or a coding violation
  kTooShort,
  kTooLong,
  kLength,  // the length field is wrong, or disagrees with the request
  kStartDelimiter,
  kEndDelimiter,
  kUnaligned,  // not a whole number of octets
  kSnapped,    // cut by the capture, not by the bus
};

enum class GapCause : std::uint8_t {
  kNone,
  kDropped,       // an overrun, or a missing sequence number
  kDisconnected,  // the port or link was away, or one file ended and the next began
  kClockStep,     // stamps on the two sides cannot be compared
};

// Which of a redundant pair of lines carried a frame, where the source knows.
enum class Line : std::uint8_t { kUnknown, kA, kB };

// One read of a port: all that a host observes of the times on the bus.
struct Read {
  Time arrival;
  std::uint32_t size = 0;
  std::uint32_t reach = 0;  // how many bytes had come by then of the frame in which it ended

  bool operator==(const Read&) const = default;
};

// One thing heard on a bus. It is what recordings store and what trackers consume.
struct Frame {
  Time time;    // its start; for a gap, when listening resumed
  Bytes bytes;  // borrowed; each bus's decoder documents the layout
  FrameKind kind = FrameKind::kValid;
  Damage damage = Damage::kNone;
  GapCause gap = GapCause::kNone;
  Line line = Line::kUnknown;
  // What a gap is known to have swallowed.
  std::uint32_t lost_frames = 0;
  std::uint32_t lost_bytes = 0;
  std::span<const Read> reads;   // borrowed; those that ended in it, where the source knows
  const Shape* shape = nullptr;  // borrowed; some of the frames from samples have one
};

constexpr Frame gap_at(Time time, GapCause cause, std::uint32_t lost_frames = 0) {
  return {.time = time, .kind = FrameKind::kGap, .gap = cause, .lost_frames = lost_frames};
}

// One word each, as `decode` prints them: "checksum", "dropped".
std::string_view name(Damage damage);
std::string_view name(GapCause cause);

// What a source knows about the frames of one bus.
struct StreamInfo {
  Protocol protocol = Protocol::kProfibus;
  std::string name;  // the port or interface, where the input names one
  std::optional<BitRate> bit_rate;
  Timing timing = Timing::kNone;  // the best that the stamps can be; trackers may find them worse
  Duration resolution{1};         // the step of the stamps, or the error of rebuilt ones
  std::optional<double> sample_rate;  // set where the frames come from logic samples

  bool operator==(const StreamInfo&) const = default;
};

// Keeps copies of reads in place. Like a FrameBatch, it keeps its memory when cleared.
class ReadStore {
 public:
  std::span<const Read> keep(std::span<const Read> reads);
  void clear();

 private:
  std::vector<std::vector<Read>> blocks_;
  std::size_t current_ = 0;
};

// Frames with their bytes. It keeps its memory when cleared, so steady use allocates nothing.
class FrameBatch {
 public:
  FrameBatch() = default;
  FrameBatch(const FrameBatch&) = delete;
  FrameBatch(FrameBatch&& other) noexcept { *this = std::move(other); }
  FrameBatch& operator=(const FrameBatch&) = delete;
  FrameBatch& operator=(FrameBatch&& other) noexcept;
  ~FrameBatch() = default;

  // Copies the frame's bytes. Earlier frames' bytes stay where they are.
  void add(const Frame& frame) {
    const std::size_t size = frame.bytes.size();
    if (size > room_.size()) [[unlikely]]
      next_block(size);
    std::copy_n(frame.bytes.data(), size, room_.data());
    frames_.push_back(frame);
    frames_.back().bytes = room_.first(size);
    room_ = room_.subspan(size);
    if (!frame.reads.empty()) [[unlikely]]
      frames_.back().reads = reads_.keep(frame.reads);
    if (frame.shape != nullptr) [[unlikely]]
      set_shape(frames_.size() - 1, *frame.shape);
  }
  void set_shape(std::size_t index, const Shape& shape);
  // Adds a packet that holds one frame, as damaged where its check says so. An empty one is none.
  void add_checked(const Frame& packet, Damage (*check)(Bytes));
  void clear();

  std::span<const Frame> frames() const { return frames_; }
  std::size_t size() const { return frames_.size(); }
  bool empty() const { return frames_.empty(); }

 private:
  void next_block(std::size_t size);

  std::vector<Frame> frames_;
  std::vector<ByteVector> blocks_;
  std::size_t blocks_used_ = 0;
  std::span<std::uint8_t> room_;  // what is left of the last of them
  ReadStore reads_;
  std::forward_list<Shape> shapes_;
};

}  // namespace fieldtap
