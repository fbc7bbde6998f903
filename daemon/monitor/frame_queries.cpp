#include "daemon/monitor/frame_queries.h"

#include <fmt/format.h>

#include "daemon/report/render/frame_view.h"

namespace fieldtap::monitor {
namespace {

constexpr std::uint32_t kDefaultFrames = 200;
constexpr std::uint32_t kMaxFrames = 5000;
constexpr Count kMaxFramesSearched = 10'000'000;
// gRPC clients refuse a message of over 4 MB unless they are told otherwise.
constexpr std::size_t kMaxFramesBytes = 3 * kMegabyte;
constexpr std::size_t kPieceBytes = std::size_t{256} * 1024;
constexpr int kMaxFilterTerms = 256;
constexpr std::chrono::seconds kAround{5};
// A reply is described by its request, which may lie before the range.
constexpr std::chrono::milliseconds kContext{200};

// Describes and filters the frames of a bus whose rate or kind may change.
class FrameSelector {
 public:
  FrameSelector(const v1::FrameFilter& filter, std::shared_ptr<const report::Names> names)
      : names_(std::move(names)) {
    if (filter.stations_size() + filter.kinds_size() > kMaxFilterTerms) {
      throw UserError(
          fmt::format("a filter may name {} stations and kinds at most", kMaxFilterTerms));
    }
    for (const auto station : filter.stations()) filter_.stations.push_back(Address{station});
    filter_.kinds.assign(filter.kinds().begin(), filter.kinds().end());
    filter_.damaged = filter.damaged();
    filter_.retries = filter.retries();
    filter_.check();
  }

  bool passes(const StreamInfo& stream, const Frame& frame) {
    if (!view_ || stream != stream_) view_.emplace(stream_ = stream, names_);
    view_->show(frame);
    return view_->matches(filter_);
  }

  // The frame that passed last.
  v1::Frame shown(Count number) const {
    v1::Frame frame = view_->to_proto();
    if (frame.number() != 0) frame.set_number(number);
    return frame;
  }

  // Frames were left out, so the next reply has no request.
  void forget() { view_.reset(); }

 private:
  std::shared_ptr<const report::Names> names_;
  report::FrameFilter filter_;
  StreamInfo stream_;
  std::optional<report::FrameView> view_;
};

// Makes excerpts that hold the same frames each time, as far as they come from memory.
class ExcerptMaker {
 public:
  // `focus` is the time that matters most. Memory is used if it reaches back far enough.
  ExcerptMaker(const BusMonitor& bus, const TimeSpan& span, Time focus)
      : span_(span), chunks_(bus.backlog().chunks()) {
    const Time earliest = chunks_.empty() ? Time::max() : chunks_.front()->frames.front().time;
    const bool whole_run = !chunks_.empty() && chunks_.front()->serial == 0;
    if (earliest < span.start || (whole_run && earliest <= focus) || focus == Time::max()) return;
    recorder_ = bus.recorder();
    if (recorder_ != nullptr) recorder_->flush();
  }

  Excerpt excerpt() const {
    return recorder_ != nullptr ? recorder_->recording().excerpt(span_)
                                : excerpt_of_chunks(chunks_, span_);
  }

 private:
  TimeSpan span_;
  std::vector<ChunkPointer> chunks_;
  Recorder* recorder_ = nullptr;
};

bool read_on(const Excerpt& excerpt, const FrameVisitor& visit) {
  try {
    return excerpt(visit);
  } catch (const UserError& error) {
    base::log_warning("recording", error.what());
    throw ApiError(ApiError::Code::kUnavailable,
                   "a file of the recording was removed or cannot be read; ask again");
  }
}

// Answers one ListFrames. Describing a frame in full is slow, so a first pass only counts.
class FrameSearch {
 public:
  FrameSearch(const BusMonitor& bus, std::shared_ptr<const report::Names> names,
              const v1::ListFramesRequest& request)
      : request_(request),
        limit_(request.limit() == 0 ? kDefaultFrames : request.limit()),
        span_(span_wanted(request)),
        focus_(focus_of(request)),
        past_(bus, {span_.start == Time::min() ? span_.start : span_.start - kContext, span_.end},
              focus_),
        selector_(request.filter(), std::move(names)) {
    if (limit_ > kMaxFrames) throw UserError(fmt::format("the limit is {} at most", kMaxFrames));
  }

  v1::ListFramesResponse run() {
    const Count skip = frames_to_skip();
    v1::ListFramesResponse response;
    Count seen = 0;
    std::size_t bytes = 0;
    const bool whole = scan([&](const Frame& /*frame*/, Count number) {
      if (seen++ < skip) return true;
      if (seen > skip + limit_ || bytes > kMaxFramesBytes) return false;
      bytes += (*response.add_frames() = selector_.shown(number)).ByteSizeLong();
      return true;
    });
    response.set_more(!whole);
    return response;
  }

 private:
  static TimeSpan span_wanted(const v1::ListFramesRequest& request) {
    TimeSpan span = span_of(request);
    if (request.has_around() && !request.has_end())
      span.end = report::from_proto(request.around()) + kAround;
    if (!request.has_start() && (request.has_around() || request.has_end()))
      span.start = focus_of(request) - kAround;
    return span;
  }

  static Time focus_of(const v1::ListFramesRequest& request) {
    if (request.has_around()) return report::from_proto(request.around());
    if (request.has_around_number()) return Time::max();
    return request.has_start() ? span_of(request).start : span_of(request).end;
  }

  Count frames_to_skip() {
    const bool centred = request_.has_around() || request_.has_around_number();
    if (!centred && request_.has_start()) return 0;
    Count before = 0;
    Count after = 0;
    scan([&](const Frame& frame, Count number) {
      const bool earlier =
          request_.has_around_number() ? number < request_.around_number() : frame.time < focus_;
      ++(earlier && after == 0 ? before : after);
      return after < limit_;
    });
    return before - std::min(before, std::max<Count>(limit_ / 2, limit_ - after));
  }

  // Calls `take` for each frame that matches, until it returns false. Says whether it saw them all.
  template <typename Take>
  bool scan(Take take) {
    Count searched = 0;
    bool going = true;
    const FrameVisitor visit = [&](const StreamInfo& stream, const Frame& frame, Count number) {
      going = going && ++searched <= kMaxFramesSearched;
      if (going && selector_.passes(stream, frame) && span_.contains(frame.time))
        going = take(frame, number);
    };
    selector_.forget();
    for (const Excerpt excerpt = past_.excerpt(); going && read_on(excerpt, visit);)
      RequestScope::check();
    return going;
  }

  const v1::ListFramesRequest& request_;
  Count limit_;
  TimeSpan span_;
  Time focus_;
  ExcerptMaker past_;
  FrameSelector selector_;
};

Step end_of_frames(const BusMonitor& bus) {
  if (!bus.was_stopped()) return Step::kEnd;
  throw ApiError(ApiError::Code::kUnavailable, "the bus was changed or removed by a reload");
}

class Download {
 public:
  Download(std::shared_ptr<const BusMonitor> bus, const v1::DownloadCaptureRequest& request)
      : bus_(std::move(bus)), span_(span_of(request)) {
    if (request.follow()) {
      place_ =
          request.has_start() ? bus_->backlog().place_of(span_.start) : bus_->backlog().present();
    } else {
      past_ = ExcerptMaker(*bus_, span_, span_.start).excerpt();
    }
  }

  Step next(std::string& piece) {
    ByteVector& bytes = encoder_.bytes();
    if (sent_ == bytes.size()) {
      bytes.clear();
      sent_ = 0;
    }
    while (bytes.size() < kPieceBytes && !ended_ && encode_more()) continue;
    if (bytes.empty()) return ended_ ? Step::kEnd : Step::kIdle;
    piece = text_of(bytes).substr(sent_, kPieceBytes);
    sent_ += piece.size();
    return Step::kMessage;
  }

 private:
  void encode(const StreamInfo& stream, const Frame& frame) {
    encoder_.on_stream(0, stream);
    encoder_.on_frames(0, {&frame, 1});
    empty_ = false;
  }

  // Returns false if there is nothing more for now.
  bool encode_more() {
    const FrameVisitor visit = [this](const StreamInfo& stream, const Frame& frame, Count) {
      encode(stream, frame);
    };
    if (past_) {
      ended_ = !read_on(past_, visit);
    } else if (const FrameBacklog::Next next = bus_->backlog().read(place_); next.chunk) {
      if (next.skipped)
        encode(next.chunk->stream, dropped_gap(next.chunk->frames.front().time, next.missed));
      visit_chunk(*next.chunk, span_, visit);
      ended_ = next.chunk->frames.back().time >= span_.end;
    } else if (next.ended) {
      ended_ = end_of_frames(*bus_) == Step::kEnd;
    } else {
      return false;
    }
    if (ended_ && empty_) {
      // Other tools refuse a file without an interface.
      encoder_.on_stream(0, bus_->snapshot()->total.stream);
      encoder_.finish();
    }
    return true;
  }

  std::shared_ptr<const BusMonitor> bus_;
  TimeSpan span_;
  Excerpt past_;
  FrameBacklog::Place place_;
  capture::PcapngEncoder encoder_;
  std::size_t sent_ = 0;
  bool empty_ = true;
  bool ended_ = false;
};

}  // namespace

v1::ListFramesResponse list_frames(const BusMonitor& bus,
                                   std::shared_ptr<const report::Names> names,
                                   const v1::ListFramesRequest& request) {
  return FrameSearch(bus, std::move(names), request).run();
}

Feed<v1::StreamFramesResponse> follow_frames(std::shared_ptr<const BusMonitor> bus,
                                             std::shared_ptr<const report::Names> names,
                                             const v1::StreamFramesRequest& request) {
  FrameBacklog::Place place = bus->backlog().present();
  return [bus = std::move(bus),
          selector = std::make_shared<FrameSelector>(request.filter(), std::move(names)), place,
          first = true](v1::StreamFramesResponse& out) mutable {
    if (std::exchange(first, false)) return Step::kMessage;
    while (out.frames().empty() && out.missed() == 0) {
      const FrameBacklog::Next next = bus->backlog().read(place);
      if (!next.chunk) return next.ended ? end_of_frames(*bus) : Step::kIdle;
      if (next.skipped) selector->forget();
      out.set_missed(next.missed);
      visit_chunk(*next.chunk, {}, [&](const StreamInfo& stream, const Frame& frame, Count number) {
        if (selector->passes(stream, frame)) *out.add_frames() = selector->shown(number);
      });
    }
    return Step::kMessage;
  };
}

Feed<std::string> capture(std::shared_ptr<const BusMonitor> bus,
                          const v1::DownloadCaptureRequest& request) {
  return [download = std::make_shared<Download>(std::move(bus), request)](std::string& piece) {
    return download->next(piece);
  };
}

}  // namespace fieldtap::monitor
