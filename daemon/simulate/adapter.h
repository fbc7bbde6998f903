#pragma once

#include <functional>
#include <optional>

#include "daemon/base/random.h"
#include "daemon/capture/stream/byte_stream.h"

namespace fieldtap::simulate {

// A USB adapter with a UART, and the host that reads it. No real one was measured for this.
struct AdapterOptions {
  // It sends what it has when its timer ends or a packet is full, and the timer starts again.
  Duration timer = std::chrono::milliseconds{1};
  std::size_t packet = 510;
  // The host asks for it within `poll`, and wakes after a log-normal delay with that median.
  Duration poll = std::chrono::microseconds{125};
  Duration delay = std::chrono::microseconds{80};
  // That share of its reads is late, and takes all that came meanwhile.
  double late_share = 0.002;
  Duration least_late = std::chrono::milliseconds{2};
  Duration most_late = std::chrono::milliseconds{30};
  std::uint64_t seed = 1;
};

// Turns frames with exact stamps into the reads of a port.
class Adapter {
 public:
  using OnRead = std::function<void(Time arrival, Bytes bytes)>;

  Adapter(BitRate rate, const AdapterOptions& options, OnRead on_read);

  void add(const Frame& frame);
  // No more frames start before `now`.
  void pass_time(Time now);
  void finish() { pass_time(Time::max()); }

 private:
  void send(Time time);
  void read();

  BitRate rate_;
  AdapterOptions options_;
  OnRead on_read_;
  base::Random random_;
  ByteVector in_chip_;
  ByteVector in_host_;
  std::optional<Time> timer_began_;
  Time timer_end_;  // while the chip has bytes
  Time wakes_;      // while the host has bytes
};

// Takes PROFIBUS frames with exact stamps, and gives `sink` what a port with such an adapter would.
class AdapterPort final : public capture::FrameSink {
 public:
  AdapterPort(const AdapterOptions& options, capture::FrameSink& sink) : options_(options) {
    batcher_.attach(sink);
  }

  void on_stream(capture::StreamId stream, const StreamInfo& info) override;
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void finish();

 private:
  AdapterOptions options_;
  capture::FrameBatcher batcher_;
  capture::StreamSlot slot_{batcher_};
  std::unique_ptr<capture::StreamDecoder> decoder_;
  std::optional<Adapter> adapter_;
};

}  // namespace fieldtap::simulate
