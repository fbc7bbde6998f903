#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "decoders/frame.h"
#include "decoders/sniffer/delimited.h"
#include "decoders/sniffer/device_clock.h"

// The sniffer protocol of docs/sniffer-protocol.md.
namespace fieldtap::sniffer {

// The bit count has 16 bits. That is just enough for the longest frame of any bus.
inline constexpr std::size_t kMaxPayload = 8191;

// Writes what a sniffer sends.
class Encoder {
 public:
  // `boot` must differ from that of the run before.
  explicit Encoder(StreamInfo info, std::uint8_t boot = 0) : info_(std::move(info)), boot_(boot) {}

  // Due first, and then ten times a second. No later frame may start before `now`.
  void status(Time now, ByteVector& out);
  // A gap becomes skipped sequence numbers, or the next record's overrun flag.
  void frame(const Frame& frame, ByteVector& out);

 private:
  void begin(std::uint8_t type, Time time, std::uint16_t flags);
  void end(ByteVector& out);

  StreamInfo info_;
  std::uint8_t boot_;
  std::uint32_t sequence_ = 0;
  bool overrun_ = false;
  ByteVector record_;
};

struct Status {
  std::optional<BitRate> bit_rate;
  Duration resolution{1};
};

struct Record {
  Protocol bus{};
  std::optional<Frame> gap;  // before it
  Frame frame;               // only its time, for a status
  std::optional<Status> status;
};

// Reads what a sniffer sends, from any point on and however the reads are cut.
class Decoder {
 public:
  Decoder();

  // Takes bytes off `input` up to the end of the next good record, whose bytes last until the
  // next call. `arrival` is the host's time when they came in, and is empty for a file.
  std::optional<Record> next(Bytes& input, std::optional<Time> arrival = std::nullopt);

  const Splitter& splitter() const { return splitter_; }
  DeviceClock& clock() { return clock_; }

 private:
  struct Position {
    std::uint8_t boot;
    std::uint32_t next_sequence;
    std::uint64_t time;
  };

  std::optional<Record> parse() const;
  void place(Record& record, std::optional<Time> arrival);

  Splitter splitter_;
  ByteVector record_;
  std::optional<Position> position_;
  Duration device_time_{};  // without its wraps
  DeviceClock clock_;
};

}  // namespace fieldtap::sniffer
