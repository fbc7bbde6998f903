#pragma once

#include <optional>

#include "daemon/base/log.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/monitor/config/config.h"
#include "daemon/monitor/recording/excerpt.h"
#include "daemon/monitor/recording/ring.h"

namespace fieldtap::monitor::inline recording {

// One bus's files within its budget: the ring, and under kept/ the seconds around each trigger.
// Those may take a quarter of the budget. One thread writes, and gets std::exception from a disk
// that fails; any may use the const functions.
class Recording {
 public:
  Recording(const RecordingConfig& config, const std::string& bus);
  ~Recording();
  Recording(const Recording&) = delete;
  Recording& operator=(const Recording&) = delete;

  // Takes over the files of earlier runs, and brings them within the budget.
  void adopt();
  // Takes new limits, and comes within them. The folder stays.
  void configure(const RecordingConfig& config);
  // Writes the first of `frames`, as many as belong in one file, and returns how many. After a
  // failure none of them is written.
  std::size_t write(const StreamInfo& stream, std::span<const Frame> frames);

  // Copies the frames before `time` out of the ring, and lets keep() add those after it.
  void trigger(Time time);
  // Takes the frames that were written since.
  void keep(const StreamInfo& stream, std::span<const Frame> frames);

  // Syncs if that is due, gives way on a disk that fills, and compresses a little. Call it at least
  // once a second, and at once if it returns true.
  bool tend();
  // Closes and syncs the files. Those that it has no time to compress are left for the next run.
  void finish();

  Excerpt excerpt(const TimeSpan& span) const;
  // The ring from `start` on, but nothing from before the clock was last set back.
  Excerpt latest_run(Time start) const;
  std::optional<Time> last_file_start() const { return ring_.last_file_start(); }
  // Both are Time::max() without files.
  Time start() const { return ring_.oldest(); }
  Time kept_start() const { return kept_.oldest(); }
  std::uint64_t bytes() const { return ring_.bytes() + kept_.bytes(); }
  std::size_t kept_files() const { return kept_.count(); }

 private:
  std::size_t write_once(const StreamInfo& stream, std::span<const Frame> frames);
  void fit_disk();
  std::uint64_t kept_share() const;
  bool compress_some();
  void make_room(std::uint64_t size);
  void encode_kept(const StreamInfo& stream, std::span<const Frame> frames);
  void flush_kept();
  bool belongs_in_open_file(const Frame& frame, std::uint64_t pending) const;

  RecordingConfig config_;
  // The config's, or less on a disk that has no room for them.
  std::uint64_t budget_ = 0;
  std::uint64_t file_size_ = 0;
  bool freed_in_vain_ = false;
  base::SteadyTime sync_at_;
  base::SteadyTime compress_at_;

  Ring ring_;
  capture::PcapngEncoder encoder_;  // as after the last write that succeeded

  Ring kept_;
  std::optional<TimeSpan> keeping_;
  capture::PcapngEncoder kept_encoder_;
  std::optional<Time> kept_until_;  // the last frame kept
};

}  // namespace fieldtap::monitor::inline recording
