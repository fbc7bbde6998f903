#pragma once

#include <span>
#include <utility>

#include "daemon/measure/tracking/tracker.h"

namespace fieldtap::measure::inline dual {

// Some sniffers give each frame once and name the line that they took it from, and some give it
// from both lines. Where the line changes, this holds the next few frames to see which it is.
class CopySearch {
 public:
  // Whether the frame must be added here, and not measured yet.
  bool wants(const Frame& frame) const { return frame.line != line_ || !held_.empty(); }
  // Returns whether enough is held.
  bool add(const Frame& frame) {
    held_.add(frame);
    return held_.size() == kFrames || frame.line == Line::kUnknown || frame.kind == FrameKind::kGap;
  }
  std::span<const Frame> held() const { return held_.frames(); }
  // Of the frames that need not be held.
  Line line() const { return line_; }

  bool holds_copies(const TwoLines& lines) const {
    const auto frames = held();
    for (std::size_t later = 1; later < frames.size(); ++later) {
      const Frame& frame = frames[later];
      if (frame.line == Line::kUnknown || frame.kind == FrameKind::kGap) continue;
      for (const Frame& earlier : frames.first(later)) {
        if (earlier.line != frame.line && lines.are_copies(earlier, frame)) return true;
      }
    }
    return false;
  }
  FrameBatch take() {
    line_ = held().back().line;
    return std::exchange(held_, {});
  }

 private:
  static constexpr std::size_t kFrames = 8;

  Line line_ = Line::kUnknown;
  FrameBatch held_;
};

}  // namespace fieldtap::measure::inline dual
