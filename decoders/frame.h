#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "decoders/base/bytes.h"
#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap {

// The values are those of fieldtap.v1.Timing.
enum class Timing : std::uint8_t { kExact = 1, kBatched = 2, kNone = 3 };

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
  Duration resolution{1};         // the step of the stamps
  std::optional<double> sample_rate;  // set where the frames come from logic samples

  bool operator==(const StreamInfo&) const = default;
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
  }
  // The same, but quicker for frames whose bytes lie end to end, as those of a batch do.
  void add_all(std::span<const Frame> frames);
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
};

}  // namespace fieldtap
