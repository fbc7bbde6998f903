#include "daemon/monitor/recovery.h"

#include <fmt/format.h>

#include "daemon/measure/analysis.h"
#include "daemon/monitor/bus_models.h"
#include "daemon/monitor/history/past_reports.h"

namespace fieldtap::monitor {
namespace {

// Capture waits, so a history that was away for long gets only the recording's last file and this.
constexpr std::chrono::minutes kBeforeLastFile{2};
// Traffic from before the first minute, so that the analysis knows the bus as the live one did.
constexpr std::chrono::seconds kRunUp{10};
// A minute whose stamps were rebuilt may end a little before its last frame's recorded stamp.
constexpr std::chrono::milliseconds kStampSlack{200};

class Recovery {
 public:
  Recovery(const std::string& bus, const BusConfig& config, History& history, Time from)
      : bus_(bus), config_(config), history_(history), from_(from) {
    recall_watchdogs(history, bus, deadlines_);
  }

  void add(const StreamInfo& stream, const Frame& frame) {
    if (stream.timing == Timing::kNone) return;
    if (!analysis_ || stream.protocol != stream_.protocol || stream.bit_rate != stream_.bit_rate ||
        stream.timing != stream_.timing) {
      finish();
      stream_ = stream;
      stream_.name = bus_;
      analysis_.emplace(
          stream_, measure::AnalysisOptions{
                       .ttr = config_.ttr,
                       .deadlines = deadlines_,
                       .on_window = [this](measure::Measurements part) { take(std::move(part)); },
                       .dual = config_.dual});
    }
    last_ = frame.time;
    analysis_->add({&frame, 1});
  }

  void finish() {
    if (analysis_) analysis_->finish();
    // So that the next start finds nothing left.
    if (minute_) minute_->end = std::max(*minute_->end, last_);
    close();
  }

  Count frames() const { return frames_; }

 private:
  void take(measure::Measurements window) {
    if (!window.start || (from_ == minute_of(from_) && *window.start < from_)) return;
    if (minute_ && minute_of(*minute_->start) != minute_of(*window.start)) close();
    extend(minute_, std::move(window));
  }

  void close() {
    if (!minute_) return;
    v1::Bus minute = minute_report(*minute_, models_.assess_minute(*minute_));
    frames_ += minute.frames();
    history_.add(std::move(minute));
    minute_.reset();
  }

  const std::string& bus_;
  const BusConfig& config_;
  History& history_;
  Time from_;
  measure::Deadlines deadlines_ = config_.deadlines;
  BusModels models_{config_};
  StreamInfo stream_;
  std::optional<measure::Analysis> analysis_;
  std::optional<measure::Measurements> minute_;
  Time last_;
  Count frames_ = 0;
};

bool has_frames(const Excerpt& excerpt) {
  bool found = false;
  const FrameVisitor visit = [&](const StreamInfo&, const Frame& frame, Count) {
    found = found || frame.kind != FrameKind::kGap;
  };
  while (!found && excerpt(visit)) continue;
  return found;
}

}  // namespace

void extend(std::optional<measure::Measurements>& minute, measure::Measurements window) {
  if (minute) {
    // The clock may have stepped back.
    window.start = std::min(window.start, minute->start);
    window.end = std::max(window.end, minute->end);
    minute->statistics += window.statistics;
    window.statistics = std::move(minute->statistics);
  }
  window.end = std::max(window.end, window.start);
  window.events.clear();
  minute = std::move(window);
}

void recover_minutes(const std::string& bus, const BusConfig& config, Recorder& recorder,
                     History& history) try {
  recorder.flush();
  const Recording& recording = recorder.recording();
  const std::optional<Time> last_file = recording.last_file_start();
  // A stand-in does not know what the file has.
  if (!last_file || !history.is_lasting() || !history.flush()) return;
  const auto stored = history.read([&](HistoryStore& store) { return store.last_minute_end(bus); });
  const Time from = std::max(stored.value_or(Time::min()), minute_of(*last_file - kBeforeLastFile));
  if (!has_frames(recording.latest_run(from + kStampSlack))) return;
  Recovery recovery(bus, config, history, from);
  const Excerpt excerpt =
      recording.latest_run(from == minute_of(from) ? from - kRunUp : from + Duration{1});
  // A run that stopped within a minute has counted its last frames, though their recorded stamps
  // are later than its end. The next run begins with a gap.
  bool of_stopped_run = from != minute_of(from);
  while (excerpt([&](const StreamInfo& stream, const Frame& frame, Count /*number*/) {
    of_stopped_run = of_stopped_run && frame.kind != FrameKind::kGap &&
                     frame.time <= from + kStampSlack && minute_of(frame.time) == minute_of(from);
    if (!of_stopped_run) recovery.add(stream, frame);
  }))
    continue;
  recovery.finish();
  base::log_info(bus, fmt::format("the statistics of {} were rebuilt from the recording",
                                  counted(recovery.frames(), "frame")));
} catch (const std::exception& error) {
  base::log_warning(bus, fmt::format("the last run's open minute is lost: {}", error.what()));
}

}  // namespace fieldtap::monitor
