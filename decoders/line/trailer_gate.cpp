#include "decoders/line/trailer_gate.h"

#include <algorithm>
#include <utility>

namespace fieldtap::line {

void TrailerGate::add(const Frame& frame, FrameBatch& out) {
  if (!held_.empty()) advance(frame.time, out);
  const mvb::FrameView view(frame.bytes);
  const bool is_trailer = view.type() == mvb::FrameType::kTrailer;
  if (!proved_) observe(frame, view);
  if (held_.empty() && (proved_ || !is_trailer)) [[likely]] {
    return out.add(frame);
  }
  held_.push_back({frame, {frame.bytes.begin(), frame.bytes.end()}, is_trailer});
  while (proved_ && !held_.empty()) release_front(out);
}

void TrailerGate::observe(const Frame& frame, mvb::FrameView view) {
  const auto device = std::exchange(being_read_, std::nullopt);
  if (frame.kind != FrameKind::kValid) return;
  if (view.type() == mvb::FrameType::kSlave && device) {
    proved_ = std::ranges::any_of(held_, [&](const Held& held) {
      return held.is_trailer && mvb::FrameView(held.bytes).trailer().device == *device;
    });
  }
  if (view.type() != mvb::FrameType::kMaster) return;
  const mvb::Request request = view.request();
  if (request.f_code == mvb::FCode::kMessageData) being_read_ = Address{request.address};
  polls_events_ |= mvb::is_event_poll(request.f_code);
  if (!held_.empty() && held_.back().is_trailer) {
    const Duration gap = frame.time - held_.back().frame.time - mvb::kTrailerTime;
    held_.back().fits = gap < std::chrono::microseconds{3};
  }
}

void TrailerGate::advance(Time now, FrameBatch& out) {
  while (!held_.empty() && now - held_.front().frame.time > kPatience) release_front(out);
}

void TrailerGate::finish(FrameBatch& out) {
  while (!held_.empty()) release_front(out);
}

// Releases the first trailer, and what follows it up to the next.
void TrailerGate::release_front(FrameBatch& out) {
  Held& trailer = held_.front();
  // A master that reads nothing may be overloaded, but one that polls for events is a standard one.
  if (!proved_ && (!trailer.fits || polls_events_)) {
    trailer.frame.kind = FrameKind::kJunk;
    trailer.bytes.clear();
    mvb::append_burst(trailer.bytes, mvb::kTrailerTime);
  }
  do {
    held_.front().frame.bytes = held_.front().bytes;
    out.add(held_.front().frame);
    held_.pop_front();
  } while (!held_.empty() && !held_.front().is_trailer);
}

}  // namespace fieldtap::line
