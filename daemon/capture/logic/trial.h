#pragma once

#include <optional>

#include "daemon/capture/io/source.h"
#include "decoders/line/line_code.h"

namespace fieldtap::capture::logic {

// A stretch of one channel.
struct Excerpt {
  line::Edges edges;
  line::Tick start = 0;
  line::Tick end = 0;
  bool starts_high = false;
};

// One way to read a channel, and what came of it.
struct Reading {
  const line::LineCode* code;
  BitRate rate;
  bool inverted = false;
  std::size_t frames = 0;  // valid ones
  std::size_t frame_bytes = 0;
};

// Decodes the excerpt as every bus, rate and polarity that `options` and the pulse widths allow,
// and returns the best, unless even that gives little but junk.
std::optional<Reading> best_reading(const Excerpt& excerpt, const line::Clock& clock,
                                    const InputOptions& options);

// The reading that `options` leave no choice about, but for the polarity.
std::optional<Reading> stated_reading(const InputOptions& options);

// An export with times does not say how it was sampled, but its edges lie on the sampler's grid.
// `rounding` is the step of its times, in ticks. Returns the ticks between samples.
std::optional<double> find_sample_step(line::Edges edges, double rounding);

}  // namespace fieldtap::capture::logic
