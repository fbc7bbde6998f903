#pragma once

#include <array>
#include <optional>

#include "decoders/line/manchester.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::line {

// What was read from one start delimiter on.
struct MvbReading {
  mvb::FrameType type = mvb::FrameType::kBurst;  // a burst where there is no delimiter
  Damage damage = Damage::kStartDelimiter;
  const Tick* sync = nullptr;  // the edge in the middle of the start bit
  MidBit last{};               // the last bit of the body
  int extra_bits = 0;          // readable bits that follow the body
  std::size_t size = 0;        // of the body
  // A Frame's bytes, with room to notice one that is too long.
  std::array<std::uint8_t, 1 + mvb::kMaxBodyBytes + 2> bytes{};

  // An end delimiter has up to three edges, and each can pass for a bit.
  bool runs_on() const { return extra_bits > 3; }
  Bytes frame_bytes() const { return Bytes(bytes).first(1 + size); }
};

struct TrailerReading {
  mvb::Trailer trailer;
  const Tick* sync;
  const Tick* next;  // the first edge after it
  double misfit;     // how far its worst edge is from its place, in half bits
};

// Reads frames and trailers at given edges. Only the distances between edges count, so it needs no
// polarity. The edges must be followed by kPadding times kNoEdge.
class MvbReader {
 public:
  static constexpr std::size_t kPadding = 16;

  explicit MvbReader(const Clock& clock);

  double half_bit() const { return half_; }
  // Reads the frame whose first edge this is.
  void read_frame(const Tick* edge, MvbReading& out) const;
  // The first edge after a frame's end delimiter.
  const Tick* skip_end(const MidBit& last) const;
  // The trailer that follows a slave frame, if the signal has exactly that shape.
  std::optional<TrailerReading> read_trailer(const MidBit& last) const;

 private:
  static constexpr std::size_t kDelimiterEdges = 10;
  using Offsets = std::array<Tick, kDelimiterEdges>;

  bool matches(const Tick* sync, const Offsets& offsets) const;
  void read_from_sync(const Tick* sync, MvbReading& out) const;
  bool is_whole(const MvbReading& reading) const;
  void read_trailer_from(const Tick* sync, std::optional<TrailerReading>& best) const;
  double trailer_misfit(std::uint16_t word, Edges edges) const;
  double half_bits(Tick from, Tick to) const { return static_cast<double>(to - from) / half_; }

  double half_;    // in ticks
  double sample_;  // in half bits
  IntervalReader intervals_;
  Tick delimiter_tolerance_;
  Tick end_reach_;
  Offsets master_{};
  Offsets slave_{};
};

}  // namespace fieldtap::line
