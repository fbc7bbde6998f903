#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/capture/logic/receiver.h"
#include "daemon/capture/scope/probes.h"

namespace fieldtap::capture::scope {

// The part that all sources of volts share. It finds the channels that carry a bus and their
// threshold in the first samples, and hands the edges to a logic::Receiver.
class VoltReceiver {
 public:
  struct Setup {
    std::string name;  // of the input, for messages
    double sample_rate = 0;
    Time origin;
    std::vector<std::string> channels;
  };

  // Throws UserError for too many.
  static void check_channels(std::string_view name, std::size_t channels);

  // Throws UserError for too many channels, for one that is not there, and for a wild sample rate.
  VoltReceiver(Setup setup, InputOptions options);
  VoltReceiver(const VoltReceiver&) = delete;
  VoltReceiver& operator=(const VoltReceiver&) = delete;

  // One sample of each channel. NaN repeats the one before, and an infinity is out of range.
  void add(std::span<const float> row, FrameSink& sink);
  // The samples break off, and go on after so many are left out.
  void restart(double samples_missing, FrameSink& sink);
  // Throws UserError if no bus was found.
  void finish(FrameSink& sink);

 private:
  // Of one channel.
  struct Seen {
    float last = 0;
    float least = 0;
    float most = 0;
    Count out_of_range = 0;
  };

  std::size_t held() const { return tracks_.front().volts.size(); }
  void search(bool last, FrameSink& sink);
  void begin(const ProbeChoice& choice, FrameSink& sink);
  void pass_on(FrameSink& sink);
  void drop(std::size_t samples);

  std::string name_;
  InputOptions options_;
  line::Clock clock_;
  // The samples that are not passed on yet, from number `first_` on.
  std::vector<Track> tracks_;
  std::int64_t first_ = 0;
  std::vector<Seen> seen_;
  Count rows_ = 0;

  std::optional<ProbeChoice> choice_;
  std::optional<Slicer> slicer_;
  std::optional<logic::Receiver> receiver_;
  std::vector<float> passed_;  // the latest samples of the probe, in which frames are measured
  line::Volts volts_;
};

}  // namespace fieldtap::capture::scope
