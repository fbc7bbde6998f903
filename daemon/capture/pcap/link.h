#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "daemon/capture/io/frame_batcher.h"

namespace fieldtap::capture::inline pcap {

// What the links of one capture share.
struct LinkContext {
  const InputOptions& options;
  FrameBatcher& batcher;
  // Counts the packets that gave no frames, by what they are.
  std::map<std::string, std::uint64_t>& foreign_packets;
  std::string place;  // for messages
};

// The user's rate holds over the one that the capture states, with a warning where they differ.
std::optional<BitRate> choose_rate(const StreamInfo& stated, const LinkContext& context);

// Turns the packets of one capture interface into the frames of its buses.
class Link {
 public:
  virtual ~Link() = default;
  // A packet is kValid unless the capture says otherwise.
  virtual void add(const Frame& packet) = 0;
  // The same for each of a run of valid packets, which it may change.
  virtual void add_valid(std::span<Frame> packets) {
    for (const Frame& packet : packets) add(packet);
  }
  // No packet has come for a while.
  virtual void pause() {}
  virtual void finish() = 0;
};

// `info` is what the capture says of the interface; the bus is yet to be found.
std::unique_ptr<Link> make_link(std::uint16_t link_type, const StreamInfo& info,
                                const LinkContext& context);

// For a stream of a fieldtap recording, which has been announced already.
std::unique_ptr<Link> make_recorded_link(StreamId stream, Protocol protocol, FrameBatcher& batcher);

// Counts every packet as `what`.
std::unique_ptr<Link> make_foreign_link(const std::string& what, const LinkContext& context);

// "link type 1 (Ethernet)".
std::string describe_link_type(std::uint16_t link_type);
// For the frames of a bus other than the one that the user named.
std::string describe_other_bus(Protocol protocol);

}  // namespace fieldtap::capture::inline pcap
