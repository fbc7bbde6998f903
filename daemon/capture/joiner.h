#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/io/format.h"

namespace fieldtap::capture {

// Makes one recording of parts that were read one after another: files, and the sections of a
// file. It finds each part's buses among those seen before, and puts a gap where two do not meet.
// What is heard at another rate, or with another kind of stamps, becomes a bus of its own.
class Joiner : public FrameSink {
 public:
  static constexpr std::size_t kMaxStreams = 64;

  void attach(FrameSink& sink) { sink_ = &sink; }
  void begin_part(const OpenFile& file);
  // The end of the part is lost.
  void break_off();

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(StreamId stream, Time now) override;
  void on_warning(const std::string& text) override { sink_->on_warning(text); }

 private:
  struct Stream {
    StreamInfo info;
    std::optional<Time> last;
    std::vector<Duration> spacings;  // between its latest frames, as a ring
    std::size_t spacings_seen = 0;
    bool in_part = false;
    bool at_seam = false;
    bool broken = false;
  };

  using Fits = bool (*)(const StreamInfo& known, const StreamInfo& next);

  StreamId match(const StreamInfo& info, Fits fits);
  void revise(StreamId stream, const StreamInfo& info, const Frame& next);
  bool continues(const Stream& stream, StreamId in_part, Time next) const;
  void mark_seam(StreamId id, StreamId in_part, Time next);
  static void remember(Stream& stream, std::span<const Frame> frames);

  FrameSink* sink_ = nullptr;
  const OpenFile* file_ = nullptr;
  std::vector<Stream> streams_;
  std::vector<StreamId> ids_;  // of the part's streams
  // A port may guess before its next frame, so only frames prove that the bus has changed.
  std::map<StreamId, StreamInfo> revised_;
};

}  // namespace fieldtap::capture
