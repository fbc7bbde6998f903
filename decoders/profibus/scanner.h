#pragma once

#include <cstddef>
#include <cstdint>

#include "decoders/frame.h"

namespace fieldtap::profibus {

// What is known about the bytes that follow those being scanned.
enum class Horizon : std::uint8_t {
  kOpen,    // more may come at once
  kPause,   // nothing has come for a while, but a frame may still be continued
  kIdle,    // the line went idle, so a frame that stops here is cut short
  kStream,  // the capture ends, so a frame that stops here says nothing about the bus
};

// What lies before the bytes being scanned.
enum class Behind : std::uint8_t {
  kFrame,     // a frame, which ended right here
  kBoundary,  // the start of the stream, or idle line
  kJunk,
};

struct Piece {
  FrameKind kind = FrameKind::kJunk;
  std::size_t size = 0;  // zero when more bytes are needed to tell
  Damage damage = Damage::kNone;
};

// Decides what the first bytes of `bytes` are. Once made, a decision does not depend on how many
// further bytes were visible, which is what makes framing independent of how reads are cut.
//
// Tokens and E5 have no checksum. Unless one directly follows a frame, it must lead to a checked
// frame, to a token that continues it, or to the end of the bytes.
Piece scan(Bytes bytes, Behind behind, Horizon horizon);

}  // namespace fieldtap::profibus
