#include "decoders/frame.h"

#include <algorithm>
#include <array>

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

void FrameBatch::add(const Frame& frame) {
  constexpr std::size_t kBlockSize = 32768;
  const std::size_t size = frame.bytes.size();
  while (block_ < blocks_.size() && used_ + size > blocks_[block_].size()) {
    ++block_;
    used_ = 0;
  }
  if (block_ == blocks_.size()) blocks_.emplace_back(std::max(kBlockSize, size));
  std::uint8_t* const copy = blocks_[block_].data() + used_;
  std::ranges::copy(frame.bytes, copy);
  used_ += size;
  frames_.push_back(frame);
  frames_.back().bytes = {copy, size};
}

void FrameBatch::clear() {
  frames_.clear();
  block_ = 0;
  used_ = 0;
}

}  // namespace fieldtap
