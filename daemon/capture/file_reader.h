#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/joiner.h"
#include "decoders/base/error.h"

namespace fieldtap::capture {

// A file that is not foreign, but has nothing in it. Among several, it is only passed over.
class NothingToRead : public UserError {
 public:
  using UserError::UserError;
};

// From one stamp to another, both included.
struct Stretch {
  Time first;
  Time last;
};

// Reads one file of any format into a Joiner.
class FileReader : private FrameSink {
 public:
  // Frames in the stretches `left_out` are not handed on.
  FileReader(std::unique_ptr<ByteInput> input, InputOptions options,
             std::vector<Stretch> left_out = {});

  // As Source::pump. Throws UserError at the end of a file that gave no frames.
  bool pump(Joiner& joiner);
  std::optional<double> progress() const;

 private:
  bool has_enough_head();
  void open_part();
  void finish();
  std::string list_foreign_packets() const;

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(StreamId stream, Time now) override;
  void on_warning(const std::string& text) override;

  std::unique_ptr<ByteInput> input_;
  InputOptions options_;
  std::vector<Stretch> left_out_;
  OpenFile file_;
  std::unique_ptr<Source> part_;
  std::uint64_t part_start_ = 0;
  Joiner* joiner_ = nullptr;
  std::optional<std::chrono::steady_clock::time_point> first_byte_at_;
  bool has_frames_ = false;
  // If no frame comes, the last of these is the error instead.
  std::vector<std::string> early_warnings_;
  std::size_t warnings_ = 0;
};

}  // namespace fieldtap::capture
