#pragma once

#include <map>
#include <vector>

#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/mvb/tracker.h"
#include "decoders/mvb/message.h"

namespace fieldtap::measure::mvb {

// Follows message packets into messages, and calls to their replies.
class Conversations {
 public:
  explicit Conversations(Collector& collector) : collector_(collector) {}

  // For an answered message poll.
  void on_packet(const Telegram& telegram);
  void gap();
  void describe(Detail& detail) const;

 private:
  struct Call {
    Endpoint caller;
    Endpoint replier;
    std::uint16_t reference;
    Time start;
    Count unreadable_before;
  };

  struct Refusal {
    Address caller;
    std::uint8_t reason;
  };

  void on_call(const Packet& packet, const Telegram& telegram);
  void on_reply(const Message& reply, const Telegram& telegram);

  Collector& collector_;
  Reassembler reassembler_;
  std::vector<Call> calls_;              // those without a reply yet, oldest first
  std::map<Address, Refusal> refusals_;  // the last of each device
};

}  // namespace fieldtap::measure::mvb
