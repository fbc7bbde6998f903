#include "daemon/monitor/recording/excerpt.h"

#include "daemon/base/log.h"
#include "daemon/capture/open.h"
#include "decoders/codec.h"

namespace fieldtap::monitor::inline recording {
namespace {

class FileExcerpt final : public capture::FrameSink {
 public:
  FileExcerpt(std::vector<std::string> paths, TimeSpan span)
      : paths_(std::move(paths)), span_(span) {}

  bool next(const FrameVisitor& visit) {
    if (paths_.empty()) return false;
    try {
      if (!source_) source_ = capture::open_files(paths_, {});
    } catch (const UserError& error) {
      // Not one of them can be read.
      on_warning(error.what());
      paths_.clear();
      return false;
    }
    visit_ = &visit;
    return source_->pump(*this);
  }

  void on_warning(const std::string& text) override { base::log_warning("recording", text); }

  // A bus whose rate changed between runs comes as several streams.
  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    if (stream >= streams_.size()) streams_.resize(stream + 1);
    streams_[stream] = info;
  }

  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    for (const Frame& frame : frames) {
      if (span_.contains(frame.time)) (*visit_)(streams_[stream], frame, 0);
    }
  }

 private:
  std::vector<std::string> paths_;
  TimeSpan span_;
  std::unique_ptr<capture::Source> source_;
  std::vector<StreamInfo> streams_;
  const FrameVisitor* visit_ = nullptr;
};

}  // namespace

void visit_chunk(const Chunk& chunk, const TimeSpan& span, const FrameVisitor& visit) {
  const Codec& codec = codec_for(chunk.stream.protocol);
  Count number = chunk.valid_before;
  for (const Frame& frame : chunk.frames) {
    number += codec.is_numbered(frame) ? 1 : 0;
    if (span.contains(frame.time)) visit(chunk.stream, frame, number);
  }
}

Excerpt excerpt_of_chunks(std::vector<ChunkPointer> chunks, TimeSpan span) {
  return
      [chunks = std::move(chunks), span, next = std::size_t{0}](const FrameVisitor& visit) mutable {
        if (next == chunks.size()) return false;
        visit_chunk(*std::exchange(chunks[next++], nullptr), span, visit);
        return true;
      };
}

Excerpt excerpt_of_files(std::vector<std::string> paths, TimeSpan span) {
  return [files = std::make_shared<FileExcerpt>(std::move(paths), span)](
             const FrameVisitor& visit) { return files->next(visit); };
}

Excerpt one_after_another(Excerpt first, Excerpt second) {
  return [first = std::move(first), second = std::move(second),
          gap_due = false](const FrameVisitor& visit) mutable {
    if (!first) {
      return second([&](const StreamInfo& stream, const Frame& frame, Count number) {
        if (std::exchange(gap_due, false))
          visit(stream, gap_at(frame.time, GapCause::kDisconnected), 0);
        visit(stream, frame, number);
      });
    }
    const bool more = first([&](const StreamInfo& stream, const Frame& frame, Count number) {
      gap_due = true;
      visit(stream, frame, number);
    });
    if (!more) first = nullptr;
    return true;
  };
}

}  // namespace fieldtap::monitor::inline recording
