#pragma once

#include "decoders/mvb/telegram.h"

namespace fieldtap::sniffer {

// From the start of a master frame to that of its reply, with a usual reply gap of 4 µs. It only
// places a master frame that has no stamp, and such a frame is marked so that no gap is measured.
inline constexpr Duration kMasterLead = mvb::kMasterFrameTime + std::chrono::microseconds{4};

// A poll and its reply from a device that gives neither check bytes nor a stamp for each.
struct Telegram {
  Time time;  // the start of the reply, if there was one
  bool stamped = false;
  mvb::Request request;
  Bytes data;  // empty where there was no reply
  Line line = Line::kUnknown;
};

class TelegramFrames {
 public:
  void add(const Telegram& telegram, FrameBatch& out);

 private:
  ByteVector bytes_;
  Time last_;
};

}  // namespace fieldtap::sniffer
