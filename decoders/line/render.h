#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "decoders/line/line_code.h"

namespace fieldtap::line {

// The ways in which a real line departs from the ideal.
struct RenderOptions {
  bool inverted = false;          // the wires are swapped
  std::optional<bool> idle_high;  // before inverting; empty for the bus's usual level
  Duration jitter{};              // each edge moves by up to so much, either way
  Duration high_stretch{};        // high pulses are so much longer, and low ones shorter
  double clock_error = 0;         // 1e-4 makes the bits of a frame 100 ppm longer
  std::uint64_t seed = 1;
};

// Turns frames, in time order, into the edges of a wire.
class Renderer {
 public:
  // Throws UserError for a bus that has no line code.
  Renderer(Protocol protocol, BitRate rate, RenderOptions options = {});

  // The level before the first edge.
  bool starts_high() const { return idle_high_ != options_.inverted; }
  // Appends to `edges`, which must hold what the last call left there from `frame.time` on: a frame
  // that starts before the last has ended cuts it short.
  void add(const Frame& frame, std::vector<Time>& edges);
  void add(Time start, const Cells& cells, std::vector<Time>& edges);

 private:
  void add_edge(Time time, std::vector<Time>& edges);

  const LineCode& code_;
  RenderOptions options_;
  double cell_seconds_;
  bool idle_high_;
  bool high_;
  std::uint64_t random_;
  Cells cells_;
};

// Turns frames into raw logic samples: a byte each, with the line in bit 0.
class SampleWriter {
 public:
  // The first sample is taken at `origin`. Leave some idle line before the first frame.
  SampleWriter(Protocol protocol, BitRate rate, double sample_rate, Time origin,
               RenderOptions options = {});

  // Appends the samples up to about the frame's start; its own follow with the next call.
  void add(const Frame& frame, ByteVector& out);
  // Appends the samples before `time`. Call it at the end, and in steps through a long silence.
  void advance(Time time, ByteVector& out);

 private:
  void fill(Time until, ByteVector& out);

  Renderer renderer_;
  double sample_rate_;
  Time origin_;
  Duration slack_;  // how far an edge can come before its frame's time
  std::vector<Time> edges_;
  std::int64_t written_ = 0;
  bool high_;
};

}  // namespace fieldtap::line
