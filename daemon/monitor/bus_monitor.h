#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>

#include "daemon/measure/analysis.h"
#include "daemon/monitor/bus_models.h"
#include "daemon/monitor/history/event_log.h"
#include "daemon/monitor/recording/recorder.h"

namespace fieldtap::monitor {

// What all buses share. It outlives them.
struct Services {
  explicit Services(const HistoryConfig& config) : history(config) {}

  History history;
  EventLog events{history};
  base::Worker models;
};

// One bus: its analysis, its backlog and its recorder. The capture thread feeds it, and publishes
// what others may read.
class BusMonitor : public std::enable_shared_from_this<BusMonitor> {
 public:
  struct Snapshot {
    measure::Measurements total;
    std::optional<measure::Measurements> open_minute;  // what the history does not have yet
  };
  struct View {
    std::shared_ptr<const Snapshot> snapshot;
    std::shared_ptr<const compare::Assessment>
        assessment;                // of a slightly earlier snapshot, until the end
    std::deque<v1::Event> events;  // the bus's and the daemon's own
    measure::EventCounts own_events;
    Timing timing = Timing::kBatched;  // of those
  };

  BusMonitor(std::string name, const BusConfig& config, const RecordingConfig& recording,
             Services& services);

  // For the capture thread.

  void announce(StreamInfo stream);
  void add(std::span<const Frame> frames);
  void heartbeat(Time now);
  // The source went away, or could not be opened. What comes next follows a gap.
  void source_lost(const std::string& reason);
  void source_opened();
  // Passes on what has waited long enough. Call it several times a second.
  void tick();
  // Nothing more will come. It returns once the report is final and the files are written.
  // `error` says why a replay failed.
  void finish(bool stopped, const std::string& error);

  // For any thread.

  const std::string& name() const { return name_; }
  View view() const;
  std::shared_ptr<const Snapshot> snapshot() const;
  v1::BusStatus status() const;
  // It ended before its input did.
  bool was_stopped() const { return stopped_; }
  // A closed minute has not reached the history yet.
  bool has_minutes_under_way() const { return minutes_under_way_ > 0; }
  const FrameBacklog& backlog() const { return backlog_; }
  // Null if the bus is not recorded.
  Recorder* recorder() const { return recorder_.get(); }

 private:
  void start_analysis();
  void keep_noise(const measure::Measurements& before);
  void accept(std::span<const Frame> frames);
  void mark_gap(Time now);
  void seal();
  void on_window(measure::Measurements window);
  void close_minute();
  void watch_recorder();
  void set_state(v1::SourceState state, const std::string& error);

  std::shared_ptr<const Snapshot> take_snapshot();
  void publish();
  void run_models(const std::shared_ptr<const Snapshot>& snapshot, bool final);

  // For any thread. An event of the bus, which may also trigger.
  void raise(const measure::Event& event, Timing timing);
  // One that the analysis does not count.
  void count_own(const measure::Event& event, Timing timing);
  void raise_own(const measure::EventKind& kind, std::string text);
  void list(const measure::Event& event, Timing timing);

  const std::string name_;
  const BusConfig config_;
  const base::WhenFull when_full_;
  Services& services_;
  FrameBacklog backlog_;
  const std::shared_ptr<Recorder> recorder_;

  // The capture thread's.
  StreamInfo stream_;
  StreamInfo announced_;
  measure::Deadlines deadlines_;
  std::unique_ptr<measure::Analysis> analysis_;
  ChunkBuilder chunk_;
  std::optional<measure::Measurements> minute_;
  Time now_;
  Count counted_ = 0;
  bool heard_ = false;
  std::optional<Time> waiting_since_;  // for the first frame
  bool mute_ = false;                  // that took too long
  bool away_ = false;
  bool gap_due_ = false;
  bool recording_stopped_ = false;
  bool changed_ = false;
  base::SteadyTime next_tick_;

  // The worker's.
  BusModels models_{config_};

  std::atomic<bool> assessing_ = false;
  std::atomic<int> minutes_under_way_ = 0;
  std::atomic<bool> stopped_ = false;
  mutable std::mutex mutex_;
  View view_;
  v1::BusStatus status_;
  measure::EventCounts unstored_events_;  // of its own, for the next minute
};

}  // namespace fieldtap::monitor
