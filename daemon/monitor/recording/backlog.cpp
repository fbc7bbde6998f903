#include "daemon/monitor/recording/backlog.h"

#include <algorithm>
#include <utility>

#include "decoders/codec.h"

namespace fieldtap::monitor::inline recording {

std::size_t ChunkBuilder::add(std::span<const Frame> frames) {
  std::size_t taken = 0;
  for (; taken < frames.size() && !full(); ++taken) {
    Frame& frame = frames_.emplace_back(frames[taken]);
    bytes_.insert(bytes_.end(), frame.bytes.begin(), frame.bytes.end());
    for (const Read& read : frame.reads) reads_.push_back(read);
    if (frame.shape != nullptr) [[unlikely]] {
      frame.shape = &shapes_.emplace_front(*frame.shape);
      shapes_.front().trace.reset();
    }
  }
  return taken;
}

ChunkPointer ChunkBuilder::seal(const StreamInfo& stream) {
  auto chunk = std::make_shared<Chunk>(Chunk{chunks_++, stream, frames_, bytes_, valid_, counted_,
                                             0, reads_, std::exchange(shapes_, {})});
  const Codec& codec = codec_for(stream.protocol);
  Bytes rest = chunk->bytes;
  std::span<const Read> reads = chunk->reads;
  for (Frame& frame : chunk->frames) {
    frame.bytes = rest.first(frame.bytes.size());
    rest = rest.subspan(frame.bytes.size());
    frame.reads = reads.first(frame.reads.size());
    reads = reads.subspan(frame.reads.size());
    valid_ += codec.is_numbered(frame) ? 1 : 0;
    chunk->counted += is_counted(frame) ? 1 : 0;
  }
  counted_ += chunk->counted;
  frames_.clear();
  bytes_.clear();
  reads_.clear();
  return chunk;
}

void FrameBacklog::add(ChunkPointer chunk) {
  const std::scoped_lock lock(mutex_);
  present_ = {chunk->serial + 1, chunk->counted_before + chunk->counted};
  memory_ += chunk->memory();
  chunks_.push_back(std::move(chunk));
  while (memory_ > limit_ && chunks_.size() > 1) {
    memory_ -= chunks_.front()->memory();
    chunks_.pop_front();
  }
}

void FrameBacklog::end() {
  const std::scoped_lock lock(mutex_);
  ended_ = true;
}

std::vector<ChunkPointer> FrameBacklog::chunks() const {
  const std::scoped_lock lock(mutex_);
  return {chunks_.begin(), chunks_.end()};
}

FrameBacklog::Place FrameBacklog::present() const {
  const std::scoped_lock lock(mutex_);
  return present_;
}

FrameBacklog::Place FrameBacklog::place_of(Time time) const {
  const std::scoped_lock lock(mutex_);
  for (const ChunkPointer& chunk : chunks_) {
    if (chunk->frames.back().time >= time) return {chunk->serial, chunk->counted_before};
  }
  return present_;
}

FrameBacklog::Next FrameBacklog::read(Place& place) const {
  const std::scoped_lock lock(mutex_);
  if (place.serial >= present_.serial) return {.ended = ended_};
  const Count oldest = chunks_.front()->serial;
  const ChunkPointer& chunk = chunks_[std::max(place.serial, oldest) - oldest];
  Next next{chunk, place.serial < oldest, chunk->counted_before - place.counted};
  place = {chunk->serial + 1, chunk->counted_before + chunk->counted};
  return next;
}

}  // namespace fieldtap::monitor::inline recording
