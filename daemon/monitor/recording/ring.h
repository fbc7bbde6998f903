#pragma once

#include <deque>
#include <filesystem>
#include <mutex>
#include <string>
#include <vector>

#include "daemon/monitor/recording/compression.h"
#include "daemon/monitor/recording/time_span.h"

namespace fieldtap::monitor::inline recording {

// One bus's numbered files in one folder, named STEM.NUMBER.TIME.pcapng[.zst]. One thread writes;
// any may look. Writing throws std::system_error.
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
  // Makes what was written proof against a power cut.
  void sync();
  // Compresses a slice of a closed file, if there is one. After a failure it tries that file last.
  void compress_some();
  // The most that the next such call may add to bytes(). Zero if there is nothing to compress.
  std::uint64_t room_to_compress() const;
  void stop_compressing();

  bool is_open() const { return static_cast<bool>(file_); }
  // Of the open file.
  std::uint64_t open_size() const { return files_.back().size; }
  Time open_since() const { return files_.back().span.start; }

  std::uint64_t bytes() const;
  std::size_t count() const;
  // Time::max() without files.
  Time oldest() const;
  std::optional<Time> last_file_start() const;
  // Of the latest file that began before the one ahead of it, as when the clock is set back.
  std::uint64_t last_step_back() const;
  // Those that may hold frames of the span, oldest first.
  std::vector<std::string> paths(const TimeSpan& span, std::uint64_t first_number = 0) const;

 private:
  struct File {
    std::uint64_t number;
    std::string path;
    TimeSpan span;
    std::uint64_t size = 0;
  };

  void set_part_size(std::uint64_t size);
  File* find(std::uint64_t number);

  std::filesystem::path folder_;
  std::string stem_;
  base::Descriptor file_;
  bool file_synced_ = true;
  bool names_synced_ = true;
  std::vector<base::Descriptor> unsynced_;  // closed files
  std::deque<std::uint64_t> uncompressed_;  // the numbers of closed files; the last is next
  std::optional<Compression> compression_;
  std::uint64_t compressing_ = 0;  // that file's number
  std::uint64_t part_size_ = 0;    // as it is counted in `bytes_`

  // Never held while the disk is used. The writing thread reads without it.
  mutable std::mutex mutex_;
  std::deque<File> files_;
  std::uint64_t bytes_ = 0;
  std::uint64_t last_number_ = 0;
};

}  // namespace fieldtap::monitor::inline recording
