#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "daemon/cli/options/dual_input.h"
#include "daemon/cli/options/input.h"
#include "daemon/measure/analysis.h"

namespace fieldtap::cli::inline options {

// Measures every bus in some capture files.
class CaptureAnalysis final : public FileSink {
 public:
  // The input options, --ttr, --from and --to.
  void declare(Arguments& arguments);
  // It is asked for each bus, before its first frame is measured.
  void set_deadlines(std::function<measure::Deadlines(const StreamInfo&)> ask) {
    deadlines_ = std::move(ask);
  }
  // One entry a bus. Throws UserError.
  std::vector<measure::Measurements> measure(const std::vector<std::string>& paths);
  const capture::InputOptions& input() const { return input_; }
  const TimeRange& range() const { return range_; }
  // How many of a bus's numbered frames lie before the range.
  Count frames_before(std::size_t bus) const { return buses_.at(bus).frames_before; }
  // Then its two sides are one bus, and no longer a stream each.
  bool is_dual() const { return options_.dual.kind.has_value(); }

 private:
  struct Bus {
    StreamInfo stream;
    std::unique_ptr<measure::Analysis>
        analysis;  // from the first frame on, when the stream is settled
    bool seems_dual = false;
    bool in_range = false;  // the range has begun
    Count frames_before = 0;
    std::optional<Time> heard_until;  // past its last frame
  };

  void on_stream(capture::StreamId stream, const StreamInfo& info) override;
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(capture::StreamId stream, Time now) override;
  measure::Analysis& analysis_of(Bus& bus);

  capture::InputOptions input_;
  measure::AnalysisOptions options_;
  std::function<measure::Deadlines(const StreamInfo&)> deadlines_;
  TimeRange range_;
  DualInput dual_;
  std::vector<Bus> buses_;
};

}  // namespace fieldtap::cli::inline options
