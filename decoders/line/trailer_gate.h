#pragma once

#include <deque>
#include <optional>

#include "decoders/mvb/telegram.h"

namespace fieldtap::line {

// A trailer has no check, so its shape alone does not prove that a bus uses bit-stuffing. Until
// that is proved, this holds back the frames from each trailer on, and waits for the master to read
// a message from a device that was named. A trailer that stays unproved leaves as junk.
class TrailerGate {
 public:
  static constexpr Duration kPatience = std::chrono::milliseconds{250};

  bool proved() const { return proved_; }

  void add(const Frame& frame, FrameBatch& out);
  // No frame before `now` is still to come.
  void advance(Time now, FrameBatch& out);
  void finish(FrameBatch& out);

 private:
  struct Held {
    Frame frame;
    ByteVector bytes;
    bool is_trailer = false;
    // The next master frame left just the room for it, which it would not do for noise.
    bool fits = false;
  };

  void observe(const Frame& frame, mvb::FrameView view);
  void release_front(FrameBatch& out);

  std::deque<Held> held_;  // empty, or a trailer and all that followed
  std::optional<Address> being_read_;
  bool polls_events_ = false;
  bool proved_ = false;
};

}  // namespace fieldtap::line
