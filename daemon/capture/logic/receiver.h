#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/capture/logic/trial.h"
#include "decoders/base/error.h"
#include "decoders/line/shape_meter.h"

namespace fieldtap::capture::logic {

// The samples could be read, and hold no frame. As one side of a dual bus, that line is dead.
class NoBusFound : public UserError {
 public:
  using UserError::UserError;
};

struct Channel {
  std::string name;
  int number = 0;
  bool wanted = true;             // the source may leave out the edges of the others
  bool high = false;              // the level after the last edge
  std::vector<line::Tick> edges;  // those that are not decoded yet
};

struct Signal {
  std::string name;  // of the input, for messages
  line::Clock clock;
  // False where the clock's sample rate is only the step of an export's times.
  bool rate_known = true;
  // The first channel is used if it carries a bus at all, rather than the best one.
  bool first_channel_preferred = false;
  std::vector<Channel> channels;
  line::ShapeMeter::Options shapes;
};

// Throws UserError for one that no sampler has.
void check_sample_rate(std::string_view input, double rate);

// The part that all logic sources share. It finds the channel, the bus, the rate and the polarity
// from the first edges, and then decodes that channel. A source adds edges to channels(), and calls
// advance(). The result does not depend on how often it does.
class Receiver {
 public:
  static constexpr std::size_t kMaxChannels = 256;
  // Longer than a line decoder holds a frame back.
  static constexpr Duration kHeartbeatLag = std::chrono::milliseconds{500};

  // The signal begins at tick zero. Throws UserError for a channel that is not there, and for a
  // sample rate too low for the bus.
  Receiver(Signal signal, InputOptions options);

  std::span<Channel> channels() { return signal_.channels; }
  // All edges before `now` have been added, and no others.
  void advance(line::Tick now, FrameSink& sink);
  // Ends the search now, if the edges so far show a bus.
  void decide(FrameSink& sink);
  // The signal broke off at the last `now`, and goes on at `tick`.
  void restart(line::Tick tick, FrameSink& sink);
  // Throws UserError if no bus was found.
  void finish(FrameSink& sink);

  // While no bus is found: the edges that have come, and what to tell the user.
  std::uint64_t edges_searched() const;
  std::string nothing_found() const;

 private:
  // The search on one channel.
  struct Probe {
    line::Tick start = 0;   // of what is still held
    line::Tick tried = -1;  // where the last trial ended
    std::uint64_t dropped_edges = 0;
  };

  void select_channel(const std::string& wish);
  std::optional<line::Tick> trial_due(std::size_t channel) const;
  void search(FrameSink& sink);
  line::Clock clock_for(std::size_t channel, line::Tick end) const;
  std::optional<Reading> try_channel(std::size_t channel, line::Tick end) const;
  bool choose(line::Tick end, FrameSink& sink);
  void begin(std::size_t channel, const Reading& reading, line::Tick end, FrameSink& sink);
  void start_decoder(line::Tick tick, bool high);
  void decode(bool last, FrameSink& sink);
  std::size_t busiest_channel() const;

  Signal signal_;
  InputOptions options_;
  std::vector<Probe> probes_;
  line::Tick now_ = 0;

  std::size_t chosen_ = 0;
  std::optional<Reading> reading_;
  std::unique_ptr<line::LineDecoder> decoder_;
  std::unique_ptr<line::ShapeMeter> meter_;
  FrameBatch batch_;
  std::optional<Time> last_frame_;
};

}  // namespace fieldtap::capture::logic
