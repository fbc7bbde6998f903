#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/cli/dual_input.h"
#include "daemon/cli/input.h"
#include "daemon/measure/analysis.h"

namespace fieldtap::cli {

// Measures every bus in some capture files.
class CaptureAnalysis final : public FileSink {
 public:
  // The input options, --ttr, --from and --to.
  void declare(Arguments& arguments);
  // One entry a bus. Throws UserError.
  std::vector<Measurements> measure(const std::vector<std::string>& paths);
  const InputOptions& input() const { return input_; }
  const TimeRange& range() const { return range_; }
  // Then its two sides are one bus, and no longer a stream each.
  bool is_dual() const { return options_.dual.kind.has_value(); }

 private:
  struct Bus {
    StreamInfo stream;
    std::unique_ptr<Analysis> analysis;  // from the first frame on, when the stream is settled
    bool seems_dual = false;
  };

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;
  Analysis& analysis_of(Bus& bus);

  InputOptions input_;
  AnalysisOptions options_;
  TimeRange range_;
  DualInput dual_;
  std::vector<Bus> buses_;
};

}  // namespace fieldtap::cli
