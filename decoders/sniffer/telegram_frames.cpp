#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::sniffer {

void TelegramFrames::add(const Telegram& telegram, FrameBatch& out) {
  // A stream without stamps stays at time zero.
  const Time start = telegram.time == Time{} ? Time{} : telegram.time - kMasterLead;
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
