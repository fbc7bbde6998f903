#include "daemon/capture/dual_source.h"

#include <algorithm>
#include <array>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/logic/receiver.h"
#include "decoders/base/error.h"

namespace fieldtap::capture {
namespace dual {
namespace {

using namespace std::chrono_literals;

// How far one side may run ahead while nothing is known of the other.
constexpr std::size_t kMostWaiting = 500'000;
constexpr std::size_t kFramesInABatch = 4096;
// Frames on their way may be stamped a little before a heartbeat.
constexpr Duration kHeartbeatSlack = 100ms;

// One side's frames, waiting for the other's to catch up.
class SideBuffer {
 public:
  explicit SideBuffer(Line line) : line_(line) {}

  void add(std::span<const Frame> frames) {
    for (Frame frame : frames) {
      frame.line = line_;
      if (frame.kind == FrameKind::kGap) {
        go_deaf(frame.gap);
        deaf_ = false;
      }
      listen(frame.time);
      push(frame);
      reached_ = frame.time;
      heard_until.reset();
    }
  }

  void heartbeat(Time now) {
    heard_until = now;
    listen(now - kHeartbeatSlack);
    reached_ = std::max(reached_.value_or(Time::min()), now - kHeartbeatSlack);
  }

  void go_deaf(GapCause cause, std::optional<Time> since = std::nullopt) {
    if (!reached_) reached_ = since;
    if (!reached_ || std::exchange(deaf_, true)) return;
    push({.time = *reached_, .kind = FrameKind::kGap, .gap = cause, .line = line_});
  }

  bool empty() const { return size_ == 0; }
  std::size_t size() const { return size_; }
  const Frame& front() const { return batches_.front().frames()[taken_]; }
  void pop() {
    --size_;
    if (++taken_ < batches_.front().size()) return;
    taken_ = 0;
    batches_.front().clear();
    if (batches_.size() > 1) batches_.pop_front();
  }

  // No frame of this side will come from before then.
  std::optional<Time> reached() const { return reached_; }

  std::optional<StreamInfo> info;
  std::optional<Time> heard_until;  // past its last frame
  bool open = true;                 // more may come

 private:
  void listen(Time time) {
    if (!std::exchange(deaf_, false)) return;
    push({.time = time, .kind = FrameKind::kGap, .gap = GapCause::kDisconnected, .line = line_});
  }

  void push(const Frame& frame) {
    if (batches_.empty() || batches_.back().size() >= kFramesInABatch) batches_.emplace_back();
    batches_.back().add(frame);
    ++size_;
  }

  Line line_;
  std::deque<FrameBatch> batches_;
  std::size_t taken_ = 0;  // of the first batch
  std::size_t size_ = 0;
  std::optional<Time> reached_;
  bool deaf_ = false;
};

StreamInfo joined(const StreamInfo& a, const StreamInfo& b) {
  if (a.protocol != b.protocol) {
    throw UserError(fmt::format("side A is {} and side B is {}; a dual bus has one kind",
                                title(a.protocol), title(b.protocol)));
  }
  if (a.bit_rate && b.bit_rate && a.bit_rate != b.bit_rate) {
    throw UserError(fmt::format("side A runs at {} and side B at {}; a dual bus has one rate",
                                to_string(*a.bit_rate), to_string(*b.bit_rate)));
  }
  StreamInfo both = a;
  if (a.name != b.name) both.name += (a.name.empty() || b.name.empty() ? "" : " + ") + b.name;
  if (!both.bit_rate) both.bit_rate = b.bit_rate;
  both.timing = std::max(a.timing, b.timing);
  both.resolution = std::max(a.resolution, b.resolution);
  if (both.timing == Timing::kNone) {
    throw UserError("the sides of a dual bus are matched by time, and this input has no stamps");
  }
  return both;
}

// Collects what the two sides hear, and gives it out in time order.
class Interleaver {
 public:
  // Feeds one side, or both from the two streams of one source. Any thread may use it.
  class Inlet final : public FrameSink {
   public:
    Inlet(Interleaver& owner, std::size_t first, std::size_t count)
        : owner_(owner), first_(first), count_(count) {}

    void on_stream(StreamId stream, const StreamInfo& info) override {
      const std::scoped_lock lock(owner_.mutex_);
      buffer(stream).info = info;
    }
    void on_frames(StreamId stream, std::span<const Frame> frames) override {
      const std::scoped_lock lock(owner_.mutex_);
      buffer(stream).add(frames);
    }
    void on_heartbeat(StreamId stream, Time now) override {
      const std::scoped_lock lock(owner_.mutex_);
      buffer(stream).heartbeat(now);
      owner_.live_ = true;
    }
    void on_warning(const std::string& text) override {
      const std::scoped_lock lock(owner_.mutex_);
      owner_.warnings_.push_back(text);
    }

   private:
    SideBuffer& buffer(StreamId stream) const {
      if (stream < count_) return owner_.buffers_[first_ + stream];
      throw UserError(
          "the input holds more buses than a dual bus has sides; give one capture for each side");
    }

    Interleaver& owner_;
    std::size_t first_;
    std::size_t count_;
  };

  template <typename Use>
  auto with_buffers(Use use) {
    const std::scoped_lock lock(mutex_);
    return use(buffers_);
  }

  // Returns how many frames it gave out. The sink is called without the lock.
  std::size_t drain(FrameSink& sink) {
    std::unique_lock lock(mutex_);
    const auto warnings = std::exchange(warnings_, {});
    const auto info = current_info();
    batch_.clear();
    if (info) fill_batch();
    const auto now = live_ ? quiet_until() : std::nullopt;
    lock.unlock();

    for (const std::string& warning : warnings) sink.on_warning(warning);
    if (!info) return 0;
    if (std::exchange(announced_, info) != info) sink.on_stream(0, *info);
    if (!batch_.empty()) {
      sink.on_frames(0, batch_.frames());
    } else if (now) {
      sink.on_heartbeat(0, *now);
    }
    return batch_.size();
  }

 private:
  std::optional<StreamInfo> current_info() const {
    const auto& [a, b] = buffers_;
    if (a.info && b.info) return joined(*a.info, *b.info);
    const SideBuffer& known = a.info ? a : b;
    const SideBuffer& other = a.info ? b : a;
    const bool alone = !other.open || other.reached() || known.size() > kMostWaiting;
    return known.info && alone ? std::optional(joined(*known.info, *known.info)) : std::nullopt;
  }

  void fill_batch() {
    auto& [a, b] = buffers_;
    while (batch_.size() < kFramesInABatch && !(a.empty() && b.empty())) {
      const bool a_first = b.empty() || (!a.empty() && a.front().time <= b.front().time);
      SideBuffer& next = a_first ? a : b;
      const SideBuffer& other = a_first ? b : a;
      const bool settled = !other.empty() || !other.open || other.reached() >= next.front().time;
      if (!settled && next.size() <= kMostWaiting) return;
      batch_.add(next.front());
      next.pop();
    }
  }

  std::optional<Time> quiet_until() const {
    std::optional<Time> until;
    for (const SideBuffer& buffer : buffers_) {
      if (!buffer.open) continue;
      if (!buffer.reached()) return std::nullopt;
      until = std::min(until.value_or(Time::max()), *buffer.reached());
    }
    return until;
  }

  std::mutex mutex_;
  std::array<SideBuffer, 2> buffers_{SideBuffer{Line::kA}, SideBuffer{Line::kB}};
  std::vector<std::string> warnings_;
  bool live_ = false;
  FrameBatch batch_;
  std::optional<StreamInfo> announced_;
};

class TwoRecordings final : public Source {
 public:
  TwoRecordings(std::unique_ptr<Source> a, std::unique_ptr<Source> b)
      : sources_{std::move(a), std::move(b)} {}

  bool pump(FrameSink& sink) override {
    if (frames_.drain(sink) > 0) return true;
    const auto behind = frames_.with_buffers([](const auto& buffers) -> std::optional<std::size_t> {
      if (!buffers[0].open && !buffers[1].open) return std::nullopt;
      return !buffers[0].open || (buffers[1].open && buffers[1].reached() < buffers[0].reached())
                 ? 1
                 : 0;
    });
    if (!behind) {
      const auto end = frames_.with_buffers([](const auto& buffers) {
        return std::max(buffers[0].heard_until, buffers[1].heard_until);
      });
      if (end) sink.on_heartbeat(0, *end);
      return false;
    }
    if (!pump_side(*behind)) {
      frames_.with_buffers([&](auto& buffers) { buffers[*behind].open = false; });
    }
    return true;
  }

  std::optional<double> progress() const override { return sources_[0]->progress(); }

 private:
  bool pump_side(std::size_t side) {
    Interleaver::Inlet inlet(frames_, side, 1);
    try {
      return sources_[side]->pump(inlet);
    } catch (const logic::NoBusFound& nothing) {
      if (std::exchange(one_is_dead_, true)) throw;
      inlet.on_warning(fmt::format("side {}: {}", side == 0 ? 'A' : 'B', nothing.what()));
      return false;
    }
  }

  std::array<std::unique_ptr<Source>, 2> sources_;
  bool one_is_dead_ = false;
  Interleaver frames_;
};

// Its frames go straight through once they are seen to name their lines.
class OneRecording final : public Source, private FrameSink {
 public:
  explicit OneRecording(std::unique_ptr<Source> source) : source_(std::move(source)) {}

  bool pump(FrameSink& sink) override {
    sink_ = &sink;
    if (!tagged_ && frames_.drain(sink) > 0) return true;
    if (ended_) return false;
    ended_ = !source_->pump(*this);
    if (!ended_) return true;
    if (!tagged_ && !two_streams_) {
      throw UserError("the input holds one side only; give the other with --side-b or --channel-b");
    }
    frames_.with_buffers([](auto& buffers) { buffers[0].open = buffers[1].open = false; });
    return true;
  }

  std::optional<double> progress() const override { return source_->progress(); }

 private:
  void on_stream(StreamId stream, const StreamInfo& info) override {
    if (stream == 0) info_ = info;
    const bool other_rate = info.name == info_.name && info.bit_rate != info_.bit_rate;
    if (tagged_ && stream == rates_ && other_rate) ++rates_;
    if (tagged_ && stream < rates_) return sink_->on_stream(stream, joined(info, info));
    two_streams_ = two_streams_ || stream > 0;
    inlet_.on_stream(stream, info);
  }

  void on_frames(StreamId stream, std::span<const Frame> frames) override {
    const auto names_line = [](const Frame& frame) { return frame.line != Line::kUnknown; };
    if (!tagged_ && !two_streams_ && std::ranges::any_of(frames, names_line)) {
      tagged_ = true;
      on_stream(0, info_);
    }
    if (!tagged_) return inlet_.on_frames(stream, frames);
    if (stream >= rates_)
      throw UserError("the input holds a dual bus and another; give the dual bus's capture alone");
    sink_->on_frames(stream, frames);
  }

  void on_heartbeat(StreamId stream, Time now) override {
    if (!tagged_) return inlet_.on_heartbeat(stream, now);
    if (stream < rates_) sink_->on_heartbeat(stream, now);
  }

  void on_warning(const std::string& text) override { sink_->on_warning(text); }

  std::unique_ptr<Source> source_;
  Interleaver frames_;
  Interleaver::Inlet inlet_{frames_, 0, 2};
  FrameSink* sink_ = nullptr;  // during pump()
  StreamInfo info_;
  bool tagged_ = false;
  bool two_streams_ = false;
  StreamId rates_ = 1;  // a tagged bus has a stream for each
  bool ended_ = false;
};

class TwoLiveSources final : public Source {
 public:
  TwoLiveSources(SourceOpener a, SourceOpener b) : openers_{std::move(a), std::move(b)} {
    for (const std::size_t side : {0U, 1U}) {
      threads_[side] = std::jthread([this, side](const std::stop_token& stop) { run(side, stop); });
    }
  }

  bool pump(FrameSink& sink) override {
    if (frames_.drain(sink) > 0) return true;
    frames_.with_buffers([this](auto& buffers) {
      if (!buffers[0].open && !buffers[1].open) throw UserError(errors_[0] + "; " + errors_[1]);
      for (const std::size_t side : {0U, 1U}) {
        if (!buffers[side].open)
          buffers[side].go_deaf(GapCause::kDisconnected, buffers[1 - side].reached());
      }
    });
    std::this_thread::sleep_for(10ms);
    return true;
  }

 private:
  void run(std::size_t side, const std::stop_token& stop) {
    Interleaver::Inlet inlet(frames_, side, 1);
    while (!stop.stop_requested()) {
      std::string error = "the source has ended";
      try {
        const auto source = openers_[side]();
        while (!stop.stop_requested() && source->pump(inlet)) {
          frames_.with_buffers([side](auto& buffers) { buffers[side].open = true; });
        }
      } catch (const std::exception& failure) {
        error = failure.what();
      }
      if (stop.stop_requested()) return;
      const bool was_open = frames_.with_buffers([&](auto& buffers) {
        errors_[side] = error;
        buffers[side].go_deaf(GapCause::kDisconnected);
        return std::exchange(buffers[side].open, false);
      });
      if (was_open)
        inlet.on_warning(fmt::format("side {} is away: {}", side == 0 ? 'A' : 'B', error));
      std::this_thread::sleep_for(250ms);
    }
  }

  std::array<SourceOpener, 2> openers_;
  Interleaver frames_;
  std::array<std::string, 2> errors_;  // under the buffers' lock
  std::array<std::jthread, 2> threads_;
};

}  // namespace
}  // namespace dual

std::unique_ptr<Source> join_sides(std::unique_ptr<Source> a, std::unique_ptr<Source> b) {
  if (!b) return std::make_unique<dual::OneRecording>(std::move(a));
  return std::make_unique<dual::TwoRecordings>(std::move(a), std::move(b));
}

std::unique_ptr<Source> join_live_sides(SourceOpener a, SourceOpener b) {
  return std::make_unique<dual::TwoLiveSources>(std::move(a), std::move(b));
}

}  // namespace fieldtap::capture
