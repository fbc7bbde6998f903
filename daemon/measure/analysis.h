#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "daemon/measure/dual/copy_search.h"
#include "daemon/measure/dual/dual_bus.h"
#include "daemon/measure/noise_watch.h"
#include "daemon/measure/stamps/restamper.h"
#include "daemon/measure/tracking/tracker.h"

namespace fieldtap::measure {

struct AnalysisOptions {
  std::optional<TimeSpec> ttr;
  Deadlines deadlines;
  // Called on the thread that adds frames.
  Collector::EventListener on_event;
  // Gets the state with the statistics of each window as it closes, the last at finish(). Windows
  // start at multiples of their length on the bus's clock. Those without listening are left out.
  std::function<void(Measurements)> on_window;
  Duration window = std::chrono::seconds{10};
  // For a dual bus, each frame must name its line.
  DualOptions dual;
  // Works out timings and waits on a second thread. It pays where frames come without a pause.
  bool second_thread = false;
  // Rebuilds a host's stamps, which holds frames back for a second or two.
  bool restamp = true;
};

// Measures one bus from its frames. The result depends on the frames alone, not on their batching.
// It is not thread-safe; readers get a snapshot.
class Analysis final : private DualBus::Output, private Restamper::Output {
 public:
  explicit Analysis(StreamInfo stream, AnalysisOptions options = {});
  Analysis(const Analysis&) = delete;
  Analysis& operator=(const Analysis&) = delete;

  void add(std::span<const Frame> frames);
  // The source has found the rate. It is too late once the first frames are no longer held.
  void learn_rate(std::optional<BitRate> rate);
  // Nothing more was heard up to `now`.
  void heartbeat(Time now);
  // A gap will come before any further frame, so none need be held back.
  void pause();
  // The input ended. Logic samples have an `end` of their own, up to which nothing more was heard.
  void finish(std::optional<Time> end = std::nullopt);

  // Those that wait for their stamps, and are in no snapshot yet.
  std::span<const Frame> pending() const {
    return restamper_ ? restamper_->held() : std::span<const Frame>{};
  }
  // Everything since the start.
  Measurements snapshot() const;
  // The same with the statistics of the open window only.
  Measurements open_window() const;

 private:
  bool wants_rate() const;
  bool may_restamp() const;
  std::optional<HostStamps> host_stamps() const;
  bool has_held_enough() const;
  void start();
  void start_dual(const DualOptions& options);
  void on_restamped(std::span<const Frame> frames) override;
  void on_unsure(Unsure why) override { tracker_->on_unsure_stamps(why); }
  void describe_stamps(Measurements& result, std::optional<Time> since) const;
  std::unique_ptr<Analysis> trial() const;
  std::optional<BitRate> infer_rate() const;
  std::size_t track_plain(std::span<const Frame> frames);
  void route(const Frame& frame);
  void end_copy_search();
  void forward(const Frame& frame);
  void check_leap(const Frame& frame);
  void on_merged(const Frame& frame) override { accept(frame); }
  void on_listened(Time now) override { advance(now); }
  void on_switch(Time time) override;
  void accept(Frame frame);
  void place_in_time(Frame& frame);
  void track(const Frame& frame);
  void note_damage(Time time);
  void watch_noise(const Frame& frame);
  bool is_short_silence(Duration pause) const;
  void fall_silent();
  void end_silence(Time time, std::string text);
  void on_gap(const Frame& gap);
  void advance(Time now);
  void close_window();
  Measurements state(std::optional<Time> since) const;

  StreamInfo stream_;
  AnalysisOptions options_;
  const TrackerType& type_;
  bool rate_inferred_ = false;

  // The first frames wait here while the rate, or the kind of the stamps, is unknown. The tracker
  // starts after them.
  FrameBatch held_;
  std::unique_ptr<Collector> collector_;
  std::unique_ptr<Tracker> tracker_;
  std::unique_ptr<DualBus> dual_;
  CopySearch copies_;
  std::unique_ptr<Restamper> restamper_;
  FrameBatch opening_;  // the first frames, to hold a stated rate against

  Time last_routed_ = Time::max();
  Duration leapt_{};  // in all silences
  std::optional<Time> first_;
  Time last_frame_;
  Time now_;  // how far the listening time has been counted
  Time window_start_;
  Time window_end_ = Time::max();
  bool after_gap_ = true;  // no frame has come since the start or the last gap
  bool silent_ = false;
  NoiseWatch noise_;
  std::map<Transmitter, SignalState> signals_;
  std::optional<Count> frames_before_junk_;  // the latest
  std::optional<Count> frames_before_damage_;
  Count frames_seen_ = 0;
  Count steps_back_ = 0;
};

}  // namespace fieldtap::measure
