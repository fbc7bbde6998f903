#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "decoders/frame.h"

namespace fieldtap::capture::inline io {

// One bus within a source. Ids count up from zero in the order that streams are announced.
using StreamId = std::uint32_t;

// Receives what a source hears.
class FrameSink {
 public:
  virtual ~FrameSink() = default;

  // Comes before the stream's first frame, and again if the source learns more, such as the rate.
  virtual void on_stream(StreamId stream, const StreamInfo& info) = 0;
  // The frames and their bytes are valid during the call only.
  virtual void on_frames(StreamId stream, std::span<const Frame> frames) = 0;
  // A live source is listening, and this is the time on its frames' clock.
  virtual void on_heartbeat(StreamId /*stream*/, Time /*now*/) {}
  // One line for the user about input that could be read only in part, or was doubtful.
  virtual void on_warning(const std::string& /*text*/) {}
};

// A file, a port or a connection. Live and offline analysis differ only in this.
class Source {
 public:
  virtual ~Source() = default;

  // Delivers one batch, and returns false once the input has ended. A live source waits a tenth
  // of a second at most. Throws UserError when nothing can be read.
  virtual bool pump(FrameSink& sink) = 0;
  // The share of the input read so far, where its size is known.
  virtual std::optional<double> progress() const { return std::nullopt; }
};

// What the user says about input that may not describe itself.
struct InputOptions {
  std::optional<Protocol> bus;
  std::optional<BitRate> baud;
  std::optional<double> sample_rate;   // the input is raw logic samples
  std::optional<std::string> channel;  // a logic channel's number or name

  bool operator==(const InputOptions&) const = default;
};

}  // namespace fieldtap::capture::inline io
