#include "daemon/capture/sampler/dating.h"

#include <utility>
#include <vector>

#include "daemon/capture/live/host_clock.h"
#include "daemon/capture/logic/receiver.h"
#include "daemon/capture/sampler/sample_clock.h"

namespace fieldtap::capture::inline sampler {
namespace {

class DatedSource final : public Source, private FrameSink {
 public:
  DatedSource(std::unique_ptr<Source> source, std::function<Time()> sampled)
      : source_(std::move(source)), sampled_(std::move(sampled)) {}

  bool pump(FrameSink& sink) override {
    sink_ = &sink;
    return source_->pump(*this);
  }

 private:
  void on_stream(StreamId stream, const StreamInfo& info) override {
    if (stream == 0) from_samples_ = info.sample_rate.has_value();
    sink_->on_stream(stream, info);
  }

  void on_frames(StreamId stream, std::span<const Frame> frames) override {
    if (frames.empty() || !needs_date(stream, frames.front().time))
      return sink_->on_frames(stream, frames);
    follow(frames.front().time, frames.back().time);
    frames_.assign(frames.begin(), frames.end());
    for (Frame& frame : frames_) frame.time = clock_.place(frame.time);
    sink_->on_frames(0, frames_);
  }

  void on_heartbeat(StreamId stream, Time now) override {
    if (!needs_date(stream, now)) return sink_->on_heartbeat(stream, now);
    follow(now, now + logic::Receiver::kHeartbeatLag);
    sink_->on_heartbeat(0, clock_.place(now));
  }

  void on_warning(const std::string& text) override { sink_->on_warning(text); }

  bool needs_date(StreamId stream, Time stamp) const {
    return stream == 0 && from_samples_ && is_relative(stamp);
  }

  // `next` is about to be delivered, and the samples have come up to `reached` at least.
  void follow(Time next, Time reached) {
    const bool set = host_.follow_step();
    if (set) clock_ = {};
    const Duration age = (sampled_ ? sampled_() : reached) - next;
    const auto jump = clock_.observe(next, host_.now() - age);
    // Before the first frame, a gap would pass for traffic.
    if ((set || jump) && !frames_.empty()) {
      const Frame gap = gap_at(clock_.place(next), jump.value_or(GapCause::kClockStep));
      sink_->on_frames(0, {&gap, 1});
    }
    if (jump == GapCause::kDropped) {
      sink_->on_warning(
          "the samples fell over a second behind the clock, so some were lost or the sample rate "
          "is wrong; check it, or try a lower one");
    }
    if (clock_.is_racing() && !std::exchange(warned_, true)) {
      sink_->on_warning(
          "the samples come faster than real time, so their dates run ahead; check the sample "
          "rate, and that the analyzer sends eight channels at most");
    }
  }

  std::unique_ptr<Source> source_;
  std::function<Time()> sampled_;
  FrameSink* sink_ = nullptr;  // during pump()
  HostClock host_;
  SampleClock clock_;
  std::vector<Frame> frames_;  // the latest batch
  bool from_samples_ = false;
  bool warned_ = false;
};

}  // namespace

std::unique_ptr<Source> dated(std::unique_ptr<Source> source, std::function<Time()> sampled) {
  return std::make_unique<DatedSource>(std::move(source), std::move(sampled));
}

}  // namespace fieldtap::capture::inline sampler
