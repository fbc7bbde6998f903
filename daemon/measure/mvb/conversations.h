#pragma once

#include <vector>

#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/tracking/collector.h"
#include "decoders/mvb/message.h"

namespace fieldtap::measure::mvb {

// Follows message packets into messages, and calls to their replies.
class Conversations {
 public:
  explicit Conversations(Collector& collector) : collector_(collector) {}

  // For an answered message poll.
  void on_packet(const Telegram& telegram);
  void gap();

 private:
  struct Call {
    Endpoint caller;
    Endpoint replier;
    std::uint16_t reference;
    Time start;
    Count unreadable_before;
  };

  void on_call(const Packet& packet, const Telegram& telegram);
  void on_reply(const Message& reply, const Telegram& telegram);

  Collector& collector_;
  Reassembler reassembler_;
  std::vector<Call> calls_;  // those without a reply yet, oldest first
};

}  // namespace fieldtap::measure::mvb
