#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "decoders/description.h"
#include "decoders/frame.h"

namespace fieldtap {

// What the code that serves every bus needs from one bus's decoder folder.
struct Codec {
  Protocol protocol;
  BusTraits traits;
  // Names the bus in a capture of link type 252, and so is also its Wireshark dissector's name.
  std::string_view dissector;
  // Set where the bus has only one rate.
  std::optional<BitRate> bit_rate;
  // What was and was not verified, for a decoder that has met no real traffic. Otherwise empty.
  std::string_view experimental;
  // What a Description may hold, so that a misspelt filter can be refused.
  std::span<const std::string_view> kinds;
  std::span<const std::string_view> services;

  // Checks a packet that claims to be a valid frame. It adds frames that hold all of its bytes.
  void (*decode_packet)(const Frame& packet, FrameBatch& out);
  std::unique_ptr<Describer> (*make_describer)();
  // How many of the leading packets decode_packet() would add as they are, so that they need no
  // copy. It may be null.
  std::size_t (*count_whole)(std::span<const Frame> packets);
  // Set where the bus has valid signals that are not frames.
  bool (*is_no_frame)(Bytes bytes);

  // A stream's valid frames are numbered from 1 as they come, on whichever line. `decode`, the API
  // and events all count this way.
  bool is_numbered(const Frame& frame) const {
    return frame.kind == FrameKind::kValid && (is_no_frame == nullptr || !is_no_frame(frame.bytes));
  }
};

// In the order of their Protocol values.
std::span<const Codec* const> all_codecs();
const Codec& codec_for(Protocol protocol);

}  // namespace fieldtap
