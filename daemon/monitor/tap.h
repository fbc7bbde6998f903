#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "daemon/monitor/bus_monitor.h"

namespace fieldtap::monitor {

// One source and the thread that reads it. A live source is opened again whenever it fails. Most
// sources carry one bus; a capture may hold several.
class Tap final : private capture::FrameSink {
 public:
  // `name` is that of the first bus.
  Tap(std::string name, BusConfig config, RecordingConfig recording, Services& services);

  // The thread then finishes its buses, and join() waits for that.
  void request_stop() { thread_.request_stop(); }
  void join() { thread_ = {}; }

  // Takes the new limits of the recording, or returns false if the changes need a new Tap.
  bool take_over(const BusConfig& config, const RecordingConfig& recording);
  std::vector<std::shared_ptr<BusMonitor>> buses() const;
  // What a replay could not read.
  std::vector<std::string> warnings() const;
  // The source has been opened, or has failed to open.
  bool was_tried() const { return tried_; }
  // The thread of a live source has not come round for a long time.
  bool is_stuck() const;

 private:
  void run(const std::stop_token& stop);
  // Returns when the input ends or `stop` is requested, and throws if the source fails.
  void listen(const std::stop_token& stop);
  void rest(Duration time, const std::stop_token& stop);
  void note_working();
  void tick();
  BusMonitor& bus(capture::StreamId stream) const { return *buses_.at(stream); }

  void on_stream(capture::StreamId stream, const StreamInfo& info) override;
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(capture::StreamId stream, Time now) override;
  void on_warning(const std::string& text) override;

  const std::string name_;
  const BusConfig config_;
  Services& services_;
  bool working_ = false;
  std::atomic<bool> tried_ = false;
  std::atomic<base::SteadyTime> last_turn_ = base::steady_now();

  mutable std::mutex mutex_;  // the thread reads the two lists without it
  RecordingConfig recording_;
  std::vector<std::shared_ptr<BusMonitor>> buses_;
  std::vector<std::string> warnings_;
  std::jthread thread_;
};

}  // namespace fieldtap::monitor
