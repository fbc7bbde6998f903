#pragma once

#include <string>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline io {

// Numbers a source's streams and gathers their frames into batches, in the order they came.
class FrameBatcher {
 public:
  // At the start of each pump(), which ends with flush().
  void attach(FrameSink& sink) { sink_ = &sink; }

  StreamId announce(const StreamInfo& info) {
    update(streams_, info);
    return streams_++;
  }

  void update(StreamId stream, const StreamInfo& info) {
    flush();
    sink_->on_stream(stream, info);
  }

  // Where the stream's next frames go.
  FrameBatch& frames(StreamId stream) {
    if (stream != current_) flush();
    current_ = stream;
    return batch_;
  }

  // Hands frames on where they lie, behind those gathered so far.
  void pass(StreamId stream, std::span<const Frame> frames) {
    flush();
    sink_->on_frames(stream, frames);
  }

  void heartbeat(StreamId stream, Time now) {
    flush();
    sink_->on_heartbeat(stream, now);
  }

  void warn(const std::string& text) {
    flush();
    sink_->on_warning(text);
  }

  void flush() {
    if (!batch_.empty()) sink_->on_frames(current_, batch_.frames());
    batch_.clear();
  }

 private:
  FrameSink* sink_ = nullptr;
  FrameBatch batch_;
  StreamId current_ = 0;
  StreamId streams_ = 0;
};

}  // namespace fieldtap::capture::inline io
