#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "decoders/line/edge_fit.h"
#include "decoders/line/senders.h"
#include "decoders/line/volts.h"

namespace fieldtap::line {

// Gives a share of each sender's frames their Shape. The share is large at first, and falls to two
// short frames a second. How the edges are cut into calls changes nothing.
class ShapeMeter {
 public:
  struct Options {
    const Volts* volts = nullptr;  // where the edges come from volts; it must be kept up to date
    bool traces = true;
  };

  // Null for a bus whose signal is not measured, and for too low a sample rate.
  static std::unique_ptr<ShapeMeter> make(const LineCode& code, const Clock& clock, BitRate rate,
                                          Options options);
  ShapeMeter(const LineCode& code, const Clock& clock, BitRate rate, Options options);

  // Takes the edges that the decoder was given last, and leaves `edges` empty. `frames` are those
  // that it has made since the last call.
  void measure(std::vector<Tick>& edges, FrameBatch& frames);

 private:
  struct Turn {
    std::optional<Time> first;
    Time due = Time::min();
  };

  void keep(std::vector<Tick>& edges);
  void forget_before(double tick);
  void gather(double from, double to);
  Turn& turn_of(Transmitter sender);
  std::optional<Shape> shape_of(const Frame& frame);
  std::optional<Shape> glitches_of_damaged(double start);
  Trace trace_around(double worst, double start, const std::optional<FrameVolts>& volts) const;

  const LineCode& code_;
  Clock clock_;
  Options options_;
  double cell_;  // in ticks
  std::unique_ptr<SenderFinder> senders_;
  std::vector<Turn> turns_;
  EdgeFit fit_;

  // The edges stay in the vectors that they came in, since a copy would cost more than all else.
  std::deque<std::vector<Tick>> pieces_;
  std::size_t held_ = 0;
  std::vector<Tick> spare_;
  // Of the frame in hand.
  Cells cells_;
  std::vector<Tick> edges_;
};

}  // namespace fieldtap::line
