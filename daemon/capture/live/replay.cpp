#include "daemon/capture/live/replay.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>
#include <vector>

#include "decoders/profibus/timing.h"

namespace fieldtap::capture::inline live {
namespace {

class PacedSource : public Source, private FrameSink {
 public:
  PacedSource(std::unique_ptr<Source> source, double speed)
      : source_(std::move(source)), speed_(speed) {}

  bool pump(FrameSink& sink) override {
    sink_ = &sink;
    if (next_ == waiting_.size()) {
      if (!more_) return false;
      refill();
    }
    if (next_ < waiting_.size()) {
      sleep_until_due();
      deliver_due();
    }
    return more_ || next_ < waiting_.size();
  }

  std::optional<double> progress() const override { return source_->progress(); }

 private:
  struct Waiting {
    StreamId stream;
    double due;  // in seconds of the capture that are played
  };

  struct Stream {
    StreamInfo info;
    std::optional<Time> last;
    double last_due = 0;
    std::optional<Time> delivered;
    double delivered_due = 0;
  };

  void refill() {
    frames_.clear();
    waiting_.clear();
    next_ = 0;
    more_ = source_->pump(*this);
  }

  void on_stream(StreamId stream, const StreamInfo& info) override {
    if (stream >= streams_.size()) streams_.resize(stream + 1);
    streams_[stream].info = info;
    sink_->on_stream(stream, info);
  }

  void on_warning(const std::string& text) override { sink_->on_warning(text); }

  void on_frames(StreamId stream, std::span<const Frame> frames) override {
    Stream& entry = streams_.at(stream);
    for (const Frame& frame : frames) {
      const bool skipped =
          frame.gap == GapCause::kDisconnected || frame.gap == GapCause::kClockStep;
      if (!entry.last || skipped || frame.time < *entry.last) {
        entry.last_due = latest_due_;
      } else if (entry.info.timing != Timing::kNone) {
        entry.last_due += to_seconds(frame.time - *entry.last);
      } else if (const auto rate = entry.info.bit_rate) {
        entry.last_due += to_seconds(profibus::wire_time(frame.bytes.size() + 3, *rate));
      }
      entry.last = frame.time;
      latest_due_ = std::max(latest_due_, entry.last_due);
      frames_.add(frame);
      waiting_.push_back({stream, entry.last_due});
    }
  }

  double played() {
    const auto now = std::chrono::steady_clock::now();
    if (!started_) started_ = now;
    return to_seconds(now - *started_) * speed_;
  }

  void sleep_until_due() {
    // Frames that fall due within one short sleep go out as one batch.
    const double seconds = (waiting_[next_].due - played()) / speed_;
    if (seconds > 0) std::this_thread::sleep_for(from_seconds(std::clamp(seconds, 0.002, 0.05)));
  }

  void deliver_due() {
    const double now = played();
    const auto is_due = [&](std::size_t index) {
      return index < waiting_.size() && !(waiting_[index].due > now);
    };
    if (!is_due(next_)) return beat(now);
    while (is_due(next_)) {
      const std::size_t first = next_;
      const StreamId stream = waiting_[first].stream;
      while (is_due(next_) && waiting_[next_].stream == stream) ++next_;
      streams_[stream].delivered = frames_.frames()[next_ - 1].time;
      streams_[stream].delivered_due = waiting_[next_ - 1].due;
      sink_->on_frames(stream, frames_.frames().subspan(first, next_ - first));
    }
  }

  // Only for the stream whose next frame is known, so that no heartbeat can pass a frame.
  void beat(double now) {
    const StreamId id = waiting_[next_].stream;
    const Stream& stream = streams_[id];
    const Frame& coming = frames_.frames()[next_];
    if (!stream.delivered || stream.info.timing == Timing::kNone || coming.kind == FrameKind::kGap)
      return;
    sink_->on_heartbeat(
        id, std::min(coming.time, *stream.delivered + from_seconds(now - stream.delivered_due)));
  }

  std::unique_ptr<Source> source_;
  double speed_;
  FrameSink* sink_ = nullptr;
  bool more_ = true;
  std::vector<Stream> streams_;
  FrameBatch frames_;
  std::vector<Waiting> waiting_;  // beside frames_
  std::size_t next_ = 0;
  double latest_due_ = 0;
  std::optional<std::chrono::steady_clock::time_point> started_;
};

}  // namespace

std::unique_ptr<Source> paced(std::unique_ptr<Source> source, double speed) {
  return std::make_unique<PacedSource>(std::move(source), speed);
}

}  // namespace fieldtap::capture::inline live
