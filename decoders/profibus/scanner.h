#pragma once

#include <cstddef>
#include <cstdint>

#include "decoders/frame.h"
#include "decoders/profibus/telegram.h"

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

// The standard's least is 4, but some stacks send an empty SD2.
constexpr bool is_length(std::size_t le) { return le >= 3 && le <= kMaxDataBytes + 3; }

constexpr bool has_sd2_header(Bytes bytes) {
  return bytes.size() >= 4 && bytes[0] == static_cast<std::uint8_t>(Delimiter::kSd2) &&
         bytes[3] == bytes[0] && bytes[1] == bytes[2] && is_length(bytes[1]);
}

// Decides what the first bytes of `bytes` are. Once made, a decision does not depend on how many
// further bytes were visible, which is what makes framing independent of how reads are cut.
//
// Tokens and E5 have no checksum. Unless one directly follows a frame, it must lead to a checked
// frame, to a token that continues it, or to the end of the bytes.
Piece scan(Bytes bytes, Behind behind, Horizon horizon);

// The size of the valid frame that starts `bytes`, right behind another, or else zero. It is what
// scan() would find, at less cost.
inline std::size_t valid_size(Bytes bytes) {
  const auto checked = [bytes](std::size_t header, std::size_t size) {
    const bool sound = size <= bytes.size() && bytes[size - 1] == kEndDelimiter &&
                       checksum(bytes.subspan(header, size - header - 2)) == bytes[size - 2];
    return sound ? size : 0;
  };
  if (bytes.empty()) return 0;
  const auto delimiter = static_cast<Delimiter>(bytes[0]);
  if (delimiter == Delimiter::kToken)
    return bytes.size() >= 3 && Address{std::max(bytes[1], bytes[2])} <= kHighestMaster ? 3 : 0;
  if (has_sd2_header(bytes)) return checked(4, bytes[1] + 6U);
  if (delimiter == Delimiter::kShortAck) return 1;
  if (delimiter == Delimiter::kSd1) return checked(1, 6);
  return delimiter == Delimiter::kSd3 ? checked(1, 14) : 0;
}

// Whether `bytes` are one valid frame and nothing else.
inline bool is_whole_telegram(Bytes bytes) {
  return !bytes.empty() && valid_size(bytes) == bytes.size();
}

}  // namespace fieldtap::profibus
