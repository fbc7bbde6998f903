#include "daemon/capture/read_ahead.h"

#include <exception>
#include <functional>
#include <thread>
#include <vector>

#include "daemon/base/fast_paths.h"
#include "daemon/base/relay.h"

namespace fieldtap::capture {
namespace {

// What some pumps gave a sink, to be given again to another.
class ReadBlock final : public FrameSink {
 public:
  void on_stream(StreamId stream, const StreamInfo& info) override {
    calls_.emplace_back([=](FrameSink& sink) { sink.on_stream(stream, info); });
  }
  void on_frames(StreamId stream, std::span<const Frame> frames) override {
    calls_.emplace_back(
        [this, stream, first = frames_.size(), size = frames.size()](FrameSink& sink) {
          sink.on_frames(stream, frames_.frames().subspan(first, size));
        });
    for (const Frame& frame : frames) frames_.add(frame);
  }
  void on_heartbeat(StreamId stream, Time now) override {
    calls_.emplace_back([=](FrameSink& sink) { sink.on_heartbeat(stream, now); });
  }
  void on_warning(const std::string& text) override {
    calls_.emplace_back([text](FrameSink& sink) { sink.on_warning(text); });
  }

  // Waking the other thread costs as much as some hundred frames, so a block holds thousands.
  void fill(Source& source) {
    constexpr std::size_t kFrames = 4096;
    constexpr int kMostPumps = 16;
    calls_.clear();
    frames_.clear();
    try {
      for (int i = 0; more && i < kMostPumps && frames_.size() < kFrames; ++i)
        more = source.pump(*this);
      progress = source.progress();
    } catch (...) {
      calls_.emplace_back(
          [error = std::current_exception()](FrameSink&) { std::rethrow_exception(error); });
      more = false;
    }
  }

  void deliver(FrameSink& sink) const {
    for (const auto& call : calls_) call(sink);
  }

  bool more = true;
  std::optional<double> progress;

 private:
  std::vector<std::function<void(FrameSink&)>> calls_;
  FrameBatch frames_;
};

class ReadAhead final : public Source {
 public:
  explicit ReadAhead(std::unique_ptr<Source> source)
      : source_(std::move(source)), thread_([this] { produce(); }) {}
  ~ReadAhead() override { blocks_.close(); }
  ReadAhead(const ReadAhead&) = delete;
  ReadAhead& operator=(const ReadAhead&) = delete;

  bool pump(FrameSink& sink) override {
    const ReadBlock* const block = ended_ ? nullptr : blocks_.next_full();
    if (block == nullptr) return false;
    ended_ = !block->more;
    progress_ = block->progress;
    block->deliver(sink);
    blocks_.release();
    return !ended_;
  }

  std::optional<double> progress() const override { return progress_; }

 private:
  void produce() {
    while (ReadBlock* const block = blocks_.next_empty()) {
      block->fill(*source_);
      const bool last = !block->more;
      blocks_.send();
      if (last) blocks_.close();
    }
  }

  std::unique_ptr<Source> source_;
  base::Relay<ReadBlock, 4> blocks_;
  bool ended_ = false;
  std::optional<double> progress_;
  std::jthread thread_;  // last, so that it stops before the rest goes
};

}  // namespace

std::unique_ptr<Source> read_ahead(std::unique_ptr<Source> source) {
  if (!base::kFastPaths) return source;
  return std::make_unique<ReadAhead>(std::move(source));
}

}  // namespace fieldtap::capture
