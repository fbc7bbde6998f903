#include "daemon/capture/read_ahead.h"

#include <array>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace fieldtap {
namespace {

// What some pumps gave a sink, to be given again to another.
class Parcel final : public FrameSink {
 public:
  void on_stream(StreamId stream, const StreamInfo& info) override {
    calls_.emplace_back([=](FrameSink& sink) { sink.on_stream(stream, info); });
  }
  void on_frames(StreamId stream, std::span<const Frame> frames) override {
    calls_.emplace_back(
        [this, stream, first = frames_.size(), size = frames.size()](FrameSink& sink) {
          sink.on_frames(stream, frames_.frames().subspan(first, size));
        });
    frames_.add_all(frames);
  }
  void on_heartbeat(StreamId stream, Time now) override {
    calls_.emplace_back([=](FrameSink& sink) { sink.on_heartbeat(stream, now); });
  }
  void on_warning(const std::string& text) override {
    calls_.emplace_back([text](FrameSink& sink) { sink.on_warning(text); });
  }

  // Waking the other thread costs as much as some hundred frames, so a parcel holds thousands.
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
      : source_(std::move(source)),
        thread_([this](const std::stop_token& stop) { produce(stop); }) {}

  bool pump(FrameSink& sink) override {
    if (ended_) return false;
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return taken_ < filled_; });
    const Parcel& parcel = parcels_[taken_ % parcels_.size()];
    lock.unlock();
    ended_ = !parcel.more;
    progress_ = parcel.progress;
    parcel.deliver(sink);
    lock.lock();
    ++taken_;
    changed_.notify_one();
    return !ended_;
  }

  std::optional<double> progress() const override { return progress_; }

 private:
  void produce(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    for (bool more = true; more && !stop.stop_requested();) {
      if (!changed_.wait(lock, stop, [this] { return filled_ - taken_ < parcels_.size(); })) return;
      Parcel& parcel = parcels_[filled_ % parcels_.size()];
      lock.unlock();
      parcel.fill(*source_);
      more = parcel.more;
      lock.lock();
      ++filled_;
      changed_.notify_one();
    }
  }

  std::unique_ptr<Source> source_;
  std::array<Parcel, 4> parcels_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::size_t filled_ = 0;
  std::size_t taken_ = 0;
  bool ended_ = false;
  std::optional<double> progress_;
  std::jthread thread_;  // last, so that it stops before the rest goes
};

}  // namespace

std::unique_ptr<Source> read_ahead(std::unique_ptr<Source> source) {
  return std::make_unique<ReadAhead>(std::move(source));
}

}  // namespace fieldtap
