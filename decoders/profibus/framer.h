#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "decoders/frame.h"
#include "decoders/profibus/scanner.h"

namespace fieldtap::profibus {

// Bytes as a UART delivered them.
struct Chunk {
  // When the first byte started. The others are taken to follow it back to back. Without a time
  // they follow the chunk before, or stay at time zero if no chunk has had one.
  std::optional<Time> time;
  Bytes bytes;
  // Empty, or one entry a byte: not zero where the UART saw a parity or framing error.
  Bytes errors;
  // Set where the chunk is one read of a port. The frame in which it ends carries that on.
  std::optional<Time> arrival;
};

// Finds frames in a byte stream by their content, however the stream is cut into chunks.
// Every byte comes out once: in a valid frame, a damaged frame or junk.
class Framer {
 public:
  // The rate places a frame that starts inside a chunk.
  explicit Framer(std::optional<BitRate> rate = std::nullopt) : rate_(rate) {}

  void feed(const Chunk& chunk, FrameBatch& out);
  // Releases what was waiting for more bytes, as far as `horizon` allows.
  void flush(Horizon horizon, FrameBatch& out);

 private:
  struct Mark {
    std::ptrdiff_t offset;  // into buffer_; the oldest mark may lie before it
    Time time;
  };

  void emit(std::size_t offset, Piece piece, FrameBatch& out);
  std::span<const Read> take_reads(std::size_t offset, std::size_t size);
  Time time_at(std::size_t offset);
  bool has_character_error(std::size_t offset, std::size_t size) const;
  void discard(std::size_t size);

  std::optional<BitRate> rate_;
  ByteVector buffer_;
  ByteVector errors_;  // beside buffer_, but it may stop short after the last error
  std::vector<Mark> marks_;
  // Those whose last byte is in buffer_. Until then, `reach` counts from the start of that.
  std::vector<Read> reads_;
  std::size_t read_ = 0;  // the first that no frame has carried
  std::size_t mark_ = 0;  // the one in force for the last byte emitted
  std::size_t junk_ = 0;  // bytes at the front of buffer_ known to be junk
  Behind behind_ = Behind::kBoundary;
};

// For a packet, which is normally one whole frame.
void decode_packet(const Frame& packet, FrameBatch& out);
// How many of the leading packets are each one whole valid frame.
std::size_t count_whole(std::span<const Frame> packets);

}  // namespace fieldtap::profibus
