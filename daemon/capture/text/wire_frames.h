#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "daemon/capture/stream/packet_stream.h"
#include "decoders/mvb/telegram.h"

// Lines of hex that hold MVB's bytes as they were on the wire, with their check bytes.
namespace fieldtap::capture::inline text {

enum class WireLines : std::uint8_t {
  kFrames,     // a master or slave frame on each
  kTelegrams,  // a master frame and its reply, if it had one
};

// Overwrites a label such as "M" or "slave" with spaces, and says what it named.
std::optional<mvb::FrameType> take_sender(std::string& line);

BusMatch match_wire(std::span<const Frame> packets, WireLines lines);

// Whether most replies are stamped while their masters still wait.
bool replies_come_in_time(std::span<const Frame> packets);

class WireFrames {
 public:
  // With `exact`, the times are good to a small part of a frame.
  WireFrames(WireLines lines, bool exact) : lines_(lines), exact_(exact) {}

  void add(const Frame& packet, std::optional<mvb::FrameType> sender, FrameBatch& out);

 private:
  bool is_reply(const Frame& packet) const;
  void add_frame(mvb::FrameType type, Time time, Bytes body, bool own_stamp, FrameBatch& out);

  WireLines lines_;
  bool exact_;
  std::optional<mvb::Request> open_;  // the poll that has had no reply yet
  Time polled_at_;
  std::bitset<1 << 16> polls_;  // the words that were heard as master frames
  ByteVector bytes_;
};

}  // namespace fieldtap::capture::inline text
