#pragma once

#include <cstddef>
#include <vector>

#include "decoders/line/line_code.h"

namespace fieldtap::line {

// Holds the edges of a frame that was read against those that its bytes should have made.
class EdgeFit {
 public:
  struct Edge {
    double tick;  // from the frame's start
    int cell;     // that it should begin
    bool rises;
    bool after_pause;  // the sender paused before it, so it begins a fit of its own
  };

  EdgeFit(const LineCode& code, double ticks_per_cell) : code_(code), cell_(ticks_per_cell) {}

  // `edges` covers the frame, which starts at tick `start`. Returns false if they are not its own.
  bool match(const Cells& cells, Edges edges, double start);
  // Sets the shape's figures of time, from the last match.
  void fit(double picoseconds_per_tick, Shape& shape);

  std::span<const Edge> edges() const { return edges_; }
  // Where the fit found the most strain.
  double worst_tick() const { return worst_tick_; }

 private:
  void list_edges(const Cells& cells);
  double expected_tick(std::size_t index) const;
  double worst_offset();

  const LineCode& code_;
  double cell_;
  std::vector<Edge> edges_;
  int glitches_ = 0;
  double worst_tick_ = 0;
};

}  // namespace fieldtap::line
