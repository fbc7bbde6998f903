#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "decoders/line/line_code.h"

namespace fieldtap::capture::scope {

// Where a signal's two levels lie.
struct Levels {
  float threshold = 0;
  float swing = 0;  // zero for a signal that does not move
  float hysteresis = 0;

  bool is_differential() const { return std::abs(threshold) < swing / 4; }
};

// Goes by the signal's swings, since the line may idle for nearly all of the time, and at a level
// of its own.
Levels find_levels(std::span<const float> samples);

// Turns volts into edges, as a receiver does. Its ticks are those of line::Volts.
class Slicer {
 public:
  explicit Slicer(Levels levels) : levels_(levels) {}

  // `first` numbers the first of the samples. The edges lie between them.
  void add(std::span<const float> samples, std::int64_t first, std::vector<line::Tick>& edges);
  // The next sample does not follow the last.
  void break_off() { last_.reset(); }
  // The level after the last edge.
  bool high() const { return high_.value_or(true); }

 private:
  Levels levels_;
  std::optional<bool> high_;
  std::optional<float> last_;
};

}  // namespace fieldtap::capture::scope
