#include "decoders/sniffer/telegram_frames.h"

#include <algorithm>

namespace fieldtap::sniffer {

void TelegramFrames::add(const Telegram& telegram, FrameBatch& out) {
  // The estimate must not put it before the frame before, nor a stream without stamps before zero.
  const Time estimate = telegram.data.empty() ? telegram.time : telegram.time - kMasterLead;
  const Time start = std::max(estimate, std::min(last_, telegram.time));
  last_ = telegram.time;
  bytes_.clear();
  mvb::append_master(bytes_, telegram.request, {.checks = false, .own_stamp = false});
  mvb::decode_packet({.time = start, .bytes = bytes_, .line = telegram.line}, out);
  if (telegram.data.empty()) return;
  bytes_.assign(1, mvb::header_byte(mvb::FrameType::kSlave,
                                    {.checks = false, .own_stamp = telegram.stamped}));
  bytes_.insert(bytes_.end(), telegram.data.begin(), telegram.data.end());
  mvb::decode_packet({.time = telegram.time, .bytes = bytes_, .line = telegram.line}, out);
}

}  // namespace fieldtap::sniffer
