#pragma once

#include <deque>
#include <filesystem>
#include <mutex>
#include <string>
#include <vector>

#include "daemon/base/descriptor.h"
#include "daemon/monitor/recording/time_span.h"

namespace fieldtap::monitor::inline recording {

// One bus's numbered files in one folder, named STEM.NUMBER.TIME.pcapng. One thread writes; any may
// look. Writing throws std::system_error.
class Ring {
 public:
  Ring(std::filesystem::path folder, std::string stem)
      : folder_(std::move(folder)), stem_(std::move(stem)) {}

  // Takes over the files of earlier runs.
  void adopt();

  // Closes the open file, and starts one whose first frame has this stamp.
  void open(Time first);
  // Writes all or nothing. After a failure no file is open.
  void append(Bytes blocks, Time last);
  void close();
  // Removes the oldest files, never the open one, until at most `limit` bytes are left.
  void trim(std::uint64_t limit);

  bool is_open() const { return static_cast<bool>(file_); }
  // Of the open file.
  std::uint64_t open_size() const { return files_.back().size; }
  Time open_since() const { return files_.back().span.start; }

  std::uint64_t bytes() const;
  std::size_t count() const;
  // Time::max() without files.
  Time oldest() const;
  // Those that may hold frames of the span, oldest first.
  std::vector<std::string> paths(const TimeSpan& span) const;

 private:
  struct File {
    std::uint64_t number;
    std::string path;
    TimeSpan span;
    std::uint64_t size = 0;
  };

  std::filesystem::path folder_;
  std::string stem_;
  base::Descriptor file_;

  // Never held while the disk is used. The writing thread reads without it.
  mutable std::mutex mutex_;
  std::deque<File> files_;
  std::uint64_t bytes_ = 0;
  std::uint64_t last_number_ = 0;
};

}  // namespace fieldtap::monitor::inline recording
