#pragma once

// Works out beforehand what a self-contained report cannot ask a daemon for.

#include <array>
#include <optional>
#include <vector>

#include "daemon/report/render/frame_view.h"
#include "daemon/web/page.h"

namespace fieldtap::web {

// Keeps the frames around a report's events, the worst and then the earliest events first.
class Excerpt {
 public:
  static constexpr std::size_t kMostEvents = 100;
  static constexpr std::size_t kFramesEachWay = 25;

  explicit Excerpt(const v1::Bus& bus);

  // Must be given the frames that the report was made of, in order.
  void add(const Frame& frame, const StreamInfo& stream);
  bool done() const { return marks_.empty() && added_ >= keep_until_; }
  // Ends the input.
  std::vector<v1::Frame> take();

 private:
  struct Held {
    Frame frame;
    std::vector<std::uint8_t> bytes;
  };

  void release(std::size_t index);

  // Where the events lie, the next one last: in nanoseconds or, without stamps, in valid frames.
  std::vector<std::int64_t> marks_;
  bool stamped_;
  std::int64_t valid_frames_ = 0;

  // The view runs behind the input, so that the frames before an event are still to come.
  std::array<Held, kFramesEachWay> held_;
  std::size_t added_ = 0;
  std::size_t keep_until_ = 0;
  std::optional<report::FrameView> view_;
  std::vector<v1::Frame> frames_;
};

// The bus's fitted scenario from half to double its TTR, and at the recommended one. It has no
// points where the bus has no such scenario.
v1::Sweep sweep_ttr(const v1::Bus& bus);

}  // namespace fieldtap::web
