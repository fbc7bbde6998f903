#pragma once

#include "daemon/measure/stamps/pause_fit.h"

namespace fieldtap::measure::inline stamps {

// Keeps what the recent frames' stamps and reads say of their pauses.
class ReadLog {
 public:
  // The byte's time is in microseconds.
  ReadLog(HostStamps stamps, double byte_time, Duration resolution);

  void add(const Frame& frame, std::uint16_t pause);
  // Forgets the oldest frames beyond its limits, but none of the last `kept`.
  void trim(std::size_t kept);
  void keep(std::size_t frames);
  void clear();

  // Works out, from all the reads, what may have ended each. There must be some.
  const Stretch& stretch();
  std::size_t reads() const { return notes_.size(); }
  // Where the `nth` read from the last ended: so many frames before the end.
  std::size_t frames_after(std::size_t nth) const;
  // The start of a frame after so much idle time, and with so many bytes from it to the log's end.
  Time time_of(double idle, std::uint64_t bytes_to_end) const;

 private:
  struct Note {
    double since;        // the read before, in microseconds
    std::uint32_t size;  // zero where it is not known
    double at_end;       // the chance that it ended with its frame
    bool cut;            // it, or another in the same frame
    double next_frame;   // how long the frame after that took
  };

  void note_reads(const Frame& frame);
  void note_stamp(const Frame& next);
  double wire_time(std::uint64_t bytes) const { return static_cast<double>(bytes) * byte_time_; }
  std::uint32_t packet_size() const;

  HostStamps stamps_;
  double byte_time_;
  double resolution_;
  bool has_reads_ = false;
  Stretch stretch_;
  std::vector<Note> notes_;  // beside the sightings
  Time origin_;
  std::uint64_t bytes_ = 0;       // since the origin
  std::uint64_t bytes_read_ = 0;  // of those, up to the last read
  Time last_read_;
  Time last_stamp_;
  std::size_t last_size_ = 0;
};

}  // namespace fieldtap::measure::inline stamps
