#include "daemon/measure/mvb/conversations.h"

#include <algorithm>

namespace fieldtap::measure::mvb {

void Conversations::on_packet(const Telegram& telegram) {
  Stats& stats = collector_.own<Stats>();
  DeviceStats& sender = stats.devices[telegram.address()];
  ++stats.traffic.message_packets;
  ++sender.packets;
  const auto packet = parse_packet(telegram.data.bytes());
  if (!packet) return;
  const auto outcome = reassembler_.add(*packet);
  if (outcome.abandoned) ++stats.traffic.incomplete_messages;
  if (outcome.repeated) {
    ++sender.repeated_packets;
  } else if (packet->type == PacketType::kConnectRequest && packet->from_caller()) {
    on_call(*packet, telegram);
  }
  if (const auto reason = packet->reason(); reason > 0 && !packet->from_caller()) {
    sender.refused_calls.add(telegram.start);
    refusals_[telegram.address()] = {packet->to.device, *reason};
  }
  if (outcome.completed == nullptr) return;
  ++stats.traffic.messages;
  ++sender.messages;
  if (!outcome.completed->is_call) on_reply(*outcome.completed, telegram);
}

void Conversations::on_call(const Packet& packet, const Telegram& telegram) {
  if (collector_.find(packet.to.device) != nullptr)
    ++collector_.own<Stats>().devices[packet.to.device].calls;
  std::erase_if(calls_, [&](const Call& call) {
    return call.caller == packet.from && call.replier == packet.to;
  });
  if (calls_.size() == Reassembler::kMaxOpenMessages) calls_.erase(calls_.begin());
  calls_.push_back(
      {packet.from, packet.to, packet.reference, telegram.reply_start, telegram.unreadable_before});
}

void Conversations::on_reply(const Message& reply, const Telegram& telegram) {
  const auto call = std::ranges::find_if(calls_, [&](const Call& candidate) {
    return candidate.caller == reply.to && candidate.replier == reply.from;
  });
  if (call == calls_.end()) return;
  // A reply repeats its call's reference. With another, it may answer a call that was unreadable.
  if (call->reference == reply.reference || call->unreadable_before == telegram.unreadable_before) {
    collector_.own<Stats>().devices[telegram.address()].call_to_reply.add(telegram.reply_end -
                                                                          call->start);
  }
  calls_.erase(call);
}

void Conversations::describe(Detail& detail) const {
  for (const auto& [device, refusal] : refusals_) {
    detail.devices[device].refused_caller = refusal.caller;
    detail.devices[device].refusal_reason = refusal.reason;
  }
}

void Conversations::gap() {
  reassembler_.clear();
  calls_.clear();
}

}  // namespace fieldtap::measure::mvb
