#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "daemon/capture/io/frame_batcher.h"
#include "daemon/capture/stream/read_stamps.h"
#include "decoders/codec.h"
#include "decoders/profibus/framer.h"

namespace fieldtap::capture::inline stream {

enum class Cuts : std::uint8_t {
  kAtFrames,  // the format says that a packet is a frame
  kAnywhere,  // a packet may be whatever one read of a serial port gave
  kReads,     // it is, and its stamp is when that read returned; PROFIBUS only, and needs the rate
};

// Whether the first packets of a PROFIBUS capture are such reads.
bool are_reads(std::span<const Frame> packets, BitRate rate, Duration resolution);

// Turns the packets or lines of one bus into checked frames.
class PacketStream {
 public:
  // The rate places a frame that starts inside a packet.
  PacketStream(const Codec& codec, Cuts cuts, std::optional<BitRate> rate = std::nullopt);

  // What is not marked valid passes as it is.
  void add(const Frame& packet, FrameBatch& out) {
    if (packet.kind == FrameKind::kValid && !serial_) [[likely]] {
      decode_packet_(packet, out);
    } else {
      add_slowly(packet, out);
    }
  }
  // The same for a run of valid packets. Those that are frames as they stand are not copied.
  void add_valid(std::span<const Frame> packets, StreamId stream, FrameBatcher& batcher);
  void finish(FrameBatch& out) { release(profibus::Horizon::kStream, out); }

 private:
  void add_slowly(const Frame& packet, FrameBatch& out);
  void add_read(const Frame& packet, FrameBatch& out);
  void feed_read(FrameBatch& out);
  bool stands_alone(Bytes packet) const;
  void release(profibus::Horizon horizon, FrameBatch& out);

  decltype(Codec::decode_packet) decode_packet_;
  decltype(Codec::count_whole) count_whole_;
  bool serial_;
  profibus::Framer framer_;
  std::size_t pending_ = 0;  // bytes in the framer
  std::size_t whole_ = 0;    // packets that were one frame each
  std::size_t others_ = 0;
  bool after_frame_ = false;
  Time last_;
  std::optional<BitRate> read_rate_;  // set for reads
  ByteVector read_;                   // which may go on in the next packet, as a line wraps
  ReadStamps stamps_;
};

// How well packets fit a bus.
struct BusMatch {
  const Codec* codec = nullptr;
  std::size_t valid_bytes = 0;  // in frames of more than one byte
  std::size_t bad_bytes = 0;
};

// The fit of the given bus, or else the best of all. Where nothing fits, that is PROFIBUS.
BusMatch best_match(std::span<const Frame> packets, std::optional<Protocol> bus);

}  // namespace fieldtap::capture::inline stream
