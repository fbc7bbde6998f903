#include "decoders/frame.h"

#include <algorithm>
#include <array>
#include <utility>

namespace fieldtap {

std::string_view name(Damage damage) {
  constexpr std::array<std::string_view, 10> kNames{
      "none",   "checksum",        "symbol",        "too-short", "too-long",
      "length", "start-delimiter", "end-delimiter", "unaligned", "snapped"};
  return kNames.at(static_cast<std::size_t>(damage));
}

std::string_view name(GapCause cause) {
  constexpr std::array<std::string_view, 4> kNames{"none", "dropped", "disconnected", "clock-step"};
  return kNames.at(static_cast<std::size_t>(cause));
}

std::span<const Read> ReadStore::keep(std::span<const Read> reads) {
  constexpr std::size_t kBlockReads = 256;
  for (;; ++current_) {
    if (current_ >= blocks_.size()) blocks_.resize(current_ + 1);
    std::vector<Read>& block = blocks_[current_];
    if (block.empty()) block.reserve(std::max(kBlockReads, reads.size()));
    if (block.size() + reads.size() > block.capacity()) continue;
    block.insert(block.end(), reads.begin(), reads.end());
    return std::span(block).last(reads.size());
  }
}

void ReadStore::clear() {
  for (std::vector<Read>& block : blocks_) block.clear();
  current_ = 0;
}

FrameBatch& FrameBatch::operator=(FrameBatch&& other) noexcept {
  frames_ = std::exchange(other.frames_, {});
  blocks_ = std::exchange(other.blocks_, {});
  blocks_used_ = std::exchange(other.blocks_used_, 0);
  room_ = std::exchange(other.room_, {});
  reads_ = std::exchange(other.reads_, {});
  shapes_ = std::exchange(other.shapes_, {});
  return *this;
}

void FrameBatch::set_shape(std::size_t index, const Shape& shape) {
  frames_[index].shape = &shapes_.emplace_front(shape);
}

void FrameBatch::add_checked(const Frame& packet, Damage (*check)(Bytes)) {
  if (packet.bytes.empty()) return;
  Frame frame = packet;
  frame.damage = check(packet.bytes);
  if (frame.damage != Damage::kNone) frame.kind = FrameKind::kDamaged;
  add(frame);
}

void FrameBatch::next_block(std::size_t size) {
  constexpr std::size_t kBlockSize = 32768;
  if (blocks_used_ == blocks_.size()) blocks_.emplace_back();
  ByteVector& block = blocks_[blocks_used_++];
  if (block.size() < size) block.resize(std::max(kBlockSize, size));
  room_ = block;
}

void FrameBatch::clear() {
  frames_.clear();
  blocks_used_ = 0;
  room_ = {};
  reads_.clear();
  shapes_.clear();
}

}  // namespace fieldtap
