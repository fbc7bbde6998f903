#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "daemon/capture/live/timed_reader.h"
#include "daemon/capture/sampler/child_process.h"
#include "daemon/capture/sampler/live_samples.h"

namespace fieldtap::capture::inline sampler {

struct SigrokSetup {
  std::string driver;  // as `sigrok-cli -d` takes it
  InputOptions options;
  std::optional<std::string> channel_b;  // gives a second stream
};

// Throws UserError for what no analyzer could do.
void check_sigrok(const SigrokSetup& setup);

// A logic analyzer, through sigrok-cli. It delivers nothing until samples come, and its stamps
// count from the first. It never ends: pump() throws UserError once sigrok-cli ends or stalls.
class SigrokSource final : public Source {
 public:
  // Throws UserError.
  explicit SigrokSource(const SigrokSetup& setup);

  bool pump(FrameSink& sink) override;
  Time sampled() const { return samples_.sampled(); }

 private:
  void read_complaints();
  std::string take_complaints();
  std::string describe_end();
  std::string describe_stall();

  std::string name_;
  LiveSamples samples_;
  ChildProcess child_;
  TimedReader output_;
  TimedReader errors_;
  std::chrono::steady_clock::time_point last_heard_ = std::chrono::steady_clock::now();
  std::chrono::steady_clock::time_point complained_at_;
  std::string complaints_;  // the end of its standard error that has not been passed on
  std::string fault_;
};

}  // namespace fieldtap::capture::inline sampler
