#pragma once

#include <optional>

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

  Excerpt excerpt(const TimeSpan& span) const;
  std::uint64_t bytes() const { return ring_.bytes() + kept_.bytes(); }
  std::size_t kept_files() const { return kept_.count(); }

 private:
  void make_room(std::uint64_t size);
  void encode_kept(const StreamInfo& stream, std::span<const Frame> frames);
  void flush_kept();
  bool belongs_in_open_file(const Frame& frame, std::uint64_t pending) const;

  RecordingConfig config_;
  Ring ring_;
  capture::PcapngEncoder encoder_;  // as after the last write that succeeded

  Ring kept_;
  std::optional<TimeSpan> keeping_;
  capture::PcapngEncoder kept_encoder_;
  std::optional<Time> kept_until_;  // the last frame kept
};

}  // namespace fieldtap::monitor::inline recording
