#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline sampler {

// Decodes endless samples of a byte each, as one stream for each line. Unlike a file's, they must
// show that time passes while no bus is found, and the search must keep up with them. Stamps count
// from the first sample. It does no I/O and reads no clock.
class LiveSamples {
 public:
  // Each line's options have the same sample rate. Throws UserError for a channel that is not
  // there, and for a rate too low for the bus.
  LiveSamples(std::string name, const std::vector<InputOptions>& lines);
  ~LiveSamples();
  LiveSamples(const LiveSamples&) = delete;
  LiveSamples& operator=(const LiveSamples&) = delete;

  void add(Bytes samples, FrameSink& sink);
  void finish(FrameSink& sink);
  Time sampled() const { return Time{from_seconds(static_cast<double>(count_) / rate_)}; }

 private:
  class Wire;

  void announce_unfound(const StreamInfo& info);

  std::string name_;
  double rate_;
  StreamInfo guess_;  // until a bus is found
  std::uint64_t count_ = 0;
  std::vector<std::unique_ptr<Wire>> wires_;
  FrameSink* sink_ = nullptr;  // during a call
};

}  // namespace fieldtap::capture::inline sampler
