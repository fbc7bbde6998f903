#include "decoders/profibus/framer.h"

#include <algorithm>

#include "decoders/profibus/timing.h"

namespace fieldtap::profibus {
namespace {

// Longer junk is reported in pieces of this size.
constexpr std::size_t kMaxJunkRun = 256;
// An FTDI adapter marks every byte of a USB packet for one error. So many marks on a frame with a
// good checksum belong to a neighbour.
constexpr std::ptrdiff_t kBlanketErrorMarks = 4;

}  // namespace

void Framer::feed(const Chunk& chunk, FrameBatch& out) {
  if (chunk.bytes.empty()) return;
  if (chunk.time) marks_.push_back({std::ssize(buffer_), *chunk.time});
  if (!chunk.errors.empty()) {
    errors_.resize(buffer_.size());
    errors_.insert(errors_.end(), chunk.errors.begin(), chunk.errors.end());
  }
  buffer_.insert(buffer_.end(), chunk.bytes.begin(), chunk.bytes.end());
  if (chunk.arrival) {
    reads_.push_back({*chunk.arrival, static_cast<std::uint32_t>(chunk.bytes.size()),
                      static_cast<std::uint32_t>(buffer_.size())});
  }
  flush(Horizon::kOpen, out);
}

void Framer::flush(Horizon horizon, FrameBatch& out) {
  std::size_t at = junk_;
  const auto emit_junk = [&] {
    if (junk_ > 0) emit(at - junk_, {FrameKind::kJunk, junk_}, out);
    junk_ = 0;
  };
  while (at < buffer_.size()) {
    const Bytes rest = Bytes(buffer_).subspan(at);
    const std::size_t valid = behind_ == Behind::kFrame ? valid_size(rest) : 0;
    const Piece piece = valid > 0 ? Piece{FrameKind::kValid, valid} : scan(rest, behind_, horizon);
    if (piece.size == 0) break;
    if (piece.kind == FrameKind::kJunk) {
      junk_ += piece.size;
      at += piece.size;
      if (junk_ >= kMaxJunkRun) emit_junk();
    } else {
      emit_junk();
      emit(at, piece, out);
      at += piece.size;
    }
    // Where a frame's end was wrong, the next byte is no more trusted than one after junk.
    const bool ended = piece.kind == FrameKind::kValid || piece.damage == Damage::kChecksum;
    behind_ = ended ? Behind::kFrame : Behind::kJunk;
  }
  if (horizon != Horizon::kOpen) emit_junk();
  if (horizon == Horizon::kIdle || horizon == Horizon::kStream) behind_ = Behind::kBoundary;
  discard(at - junk_);
}

void Framer::emit(std::size_t offset, Piece piece, FrameBatch& out) {
  if (piece.kind == FrameKind::kValid && has_character_error(offset, piece.size)) {
    piece = {FrameKind::kDamaged, piece.size, Damage::kSymbol};
  }
  out.add({.time = time_at(offset),
           .bytes = Bytes(buffer_).subspan(offset, piece.size),
           .kind = piece.kind,
           .damage = piece.damage,
           .reads = take_reads(offset, piece.size)});
}

std::span<const Read> Framer::take_reads(std::size_t offset, std::size_t size) {
  const std::size_t first = read_;
  for (; read_ < reads_.size() && reads_[read_].reach <= offset + size; ++read_)
    reads_[read_].reach -= static_cast<std::uint32_t>(offset);
  return std::span(reads_).subspan(first, read_ - first);
}

Time Framer::time_at(std::size_t offset) {
  const auto position = static_cast<std::ptrdiff_t>(offset);
  while (mark_ + 1 < marks_.size() && marks_[mark_ + 1].offset <= position) ++mark_;
  if (marks_.empty()) return {};
  const Mark& mark = marks_[mark_];
  if (!rate_ || position <= mark.offset) return mark.time;
  return mark.time + wire_time(position - mark.offset, *rate_);
}

bool Framer::has_character_error(std::size_t offset, std::size_t size) const {
  if (offset >= errors_.size()) return false;
  const Bytes errors = Bytes(errors_).subspan(offset, std::min(size, errors_.size() - offset));
  const auto marked = std::ssize(errors) - std::ranges::count(errors, 0);
  return marked > 0 && marked < kBlanketErrorMarks;
}

void Framer::discard(std::size_t size) {
  if (size == 0) return;
  time_at(size);
  marks_.erase(marks_.begin(), marks_.begin() + static_cast<std::ptrdiff_t>(mark_));
  mark_ = 0;
  const auto count = static_cast<std::ptrdiff_t>(size);
  for (Mark& mark : marks_) mark.offset -= count;
  reads_.erase(reads_.begin(), reads_.begin() + static_cast<std::ptrdiff_t>(read_));
  read_ = 0;
  for (Read& read : reads_) read.reach -= static_cast<std::uint32_t>(size);
  buffer_.erase(buffer_.begin(), buffer_.begin() + count);
  errors_.erase(errors_.begin(), errors_.begin() + std::min(count, std::ssize(errors_)));
}

[[gnu::flatten]] std::size_t count_whole(std::span<const Frame> packets) {
  std::size_t count = 0;
  while (count < packets.size() && is_whole_telegram(packets[count].bytes)) ++count;
  return count;
}

void decode_packet(const Frame& packet, FrameBatch& out) {
  if (packet.bytes.empty()) return;
  if (is_whole_telegram(packet.bytes)) return out.add(packet);

  // Rare, so it may allocate.
  Framer framer;
  FrameBatch pieces;
  framer.feed({packet.time, packet.bytes}, pieces);
  framer.flush(Horizon::kIdle, pieces);
  for (Frame piece : pieces.frames()) {
    piece.line = packet.line;
    out.add(piece);
  }
}

}  // namespace fieldtap::profibus
