#include "daemon/simulate/token_bus/generator.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "daemon/models/simulation/token_ring.h"
#include "decoders/token_bus/llc.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::simulate::token_bus {

using namespace fieldtap::token_bus;

namespace {

// The token frame starts at the instant that its sender has nothing more to send, and the rest of
// `token_pass` is the successor's delay before its first frame. A message is an LLC type 3 command
// with its response where `service` has room for both, and otherwise a UI frame.
class TokenBusTraffic final : public Generator {
 public:
  TokenBusTraffic(const models::Scenario& scenario, std::uint64_t seed, Wire& wire)
      : scenario_(scenario),
        wire_(wire),
        ring_(scenario, seed),
        holder_(scenario.stations.size() - 1),
        sequence_(scenario.queue_count()) {
    ring_.queues().schedule_surges(scenario);
    for (const models::Station& station : scenario.stations) {
      Address highest = station.address;
      for (const models::Queue& queue : station.queues)
        highest = std::max(highest, queue.to.value_or(highest));
      if (number(highest) > 0xFFFF) dialect_.address_bytes = 6;
      in_ring_.push_back(!wire.is_lost(station.address, {}));
      slot_time_ = std::max(slot_time_, scenario.token_pass_of(station));
    }
    for (const models::Station& station : scenario.stations) check(station);
    token_lost_ = !in_ring_[holder_];
  }

  Duration step() override {
    if (wire_.loses_token(now_) || token_lost_) claim_token();
    if (!token_lost_) pass_token();
    if (!token_lost_) hold_token();
    return now_;
  }

 private:
  static constexpr std::size_t kLlcHeaderBytes = 3;
  static constexpr std::uint8_t kSap = 0x0E;
  static constexpr int kIdleSlots = 7;

  Address address(std::size_t station) const { return scenario_.stations[station].address; }
  std::size_t after(std::size_t station) const { return (station + 1) % in_ring_.size(); }
  bool is_lost(std::size_t station) const { return wire_.is_lost(address(station), now_); }

  // A frame with so much data, and the pause after it.
  Duration slot(std::size_t data_bytes) const {
    return wire_time(dialect_.empty_frame_bytes() + data_bytes + 2, scenario_.bit_rate);
  }

  void check(const models::Station& station) const {
    const auto need = [&](std::uint32_t line, std::string_view key, Duration given,
                          Duration least) {
      if (given >= least) return;
      refuse(line, fmt::format(
                       "'{}' is {}, and its frame takes {} at {}; lengthen it or raise 'bit_rate'",
                       key, to_string(given), to_string(least), to_string(scenario_.bit_rate)));
    };
    need(station.line, "token_pass", scenario_.token_pass_of(station), slot(0));
    for (const models::Queue& queue : station.queues) {
      need(queue.line, "service", queue.service, slot(kLlcHeaderBytes));
      if (queue.priority < kAccessClasses) continue;
      refuse(queue.line, "the wire has four access classes; use priorities 0 to 3, or use predict");
    }
  }

  // Returns whether it arrived whole.
  bool send(const MacFrame& frame, Duration start) {
    frame_.clear();
    encode(frame, dialect_, frame_);
    return wire_.send_through_noise(start, frame.sa, frame_, 0, frame_.size());
  }

  // Sends a frame of ring maintenance, and waits out its response windows. It is never damaged.
  void maintain(const MacFrame& frame, int windows) {
    frame_.clear();
    encode(frame, dialect_, frame_);
    wire_.send(now_, frame_);
    now_ += slot(frame_.size() - dialect_.empty_frame_bytes()) + windows * slot_time_;
  }

  void send_llc(MacFrame frame, const LlcPdu& pdu, Duration start) {
    llc_.clear();
    encode(pdu, llc_);
    frame.type = Type::kLlcData;
    frame.data = llc_;
    send(frame, start);
  }

  Duration send_message(const models::Message& message, Duration start) {
    using enum LlcKind;
    using enum Action;
    const models::Queue& queue = scenario_.stations[holder_].queues[message.queue];
    const Address from = address(holder_);
    const Address to = queue.to.value_or(address(after(holder_)));
    const Duration response = slot(kLlcHeaderBytes + 1);
    const bool acknowledged = to != from && message.service >= slot(kLlcHeaderBytes) + response;
    const Duration room =
        message.service - slot(kLlcHeaderBytes) - (acknowledged ? response : Duration{});
    const std::size_t most = kMaxFrameBytes - dialect_.empty_frame_bytes() - kLlcHeaderBytes;
    data_.assign(std::min(most, static_cast<std::size_t>(scenario_.bit_rate.bits_in(room) / 8)),
                 static_cast<std::uint8_t>(wire_.random().next()));
    const int priority = 6 - 2 * queue.priority;
    const bool second = sequence_[message.stream];
    sequence_[message.stream] = !second;

    wire_.record(message, to, start);
    send_llc({.da = to,
              .sa = from,
              .action = acknowledged ? kRequestWithResponse : kRequest,
              .mac_priority = priority},
             {.dsap = kSap,
              .ssap = kSap,
              .kind = !acknowledged ? kUnnumberedInformation
                      : second      ? kAc1
                                    : kAc0,
              .data = data_},
             start);
    if (acknowledged && !wire_.is_lost(to, start)) {
      send_llc({.da = from, .sa = to, .action = kResponse, .mac_priority = priority},
               {.dsap = kSap,
                .ssap = kSap,
                .response = true,
                .kind = second ? kAc0 : kAc1,
                .status = 0x40},
               start + slot(kLlcHeaderBytes + data_.size()));
    }
    return start + message.service;
  }

  // A station that is lost while it sends takes the token with it.
  void hold_token() {
    now_ = ring_.visit(holder_, now_, [this](const models::Message& message, Duration start) {
      return send_message(message, start);
    });
    token_lost_ = is_lost(holder_);
  }

  bool offer_token(std::size_t next) {
    const Duration pass = scenario_.token_pass_of(scenario_.stations[holder_]);
    for (int tries = 0; tries < 2; ++tries) {
      const bool whole =
          send({.type = Type::kToken, .da = address(next), .sa = address(holder_)}, now_);
      if (whole && !wire_.is_lost(address(next), now_ + pass)) {
        now_ += pass;
        holder_ = next;
        return true;
      }
      now_ += slot(0) + slot_time_;
    }
    return false;
  }

  // A station that comes back has lost what it had queued.
  void answer(std::size_t station) {
    maintain({.type = Type::kSetSuccessor,
              .da = address(holder_),
              .sa = address(station),
              .subject = address(station)},
             0);
    if (!in_ring_[station]) ring_.queues().discard(station, now_);
    in_ring_[station] = true;
  }

  void pass_token() {
    std::size_t next = after(holder_);
    while (next != holder_ && !in_ring_[next] && is_lost(next)) next = after(next);
    if (next == holder_ && in_ring_.size() > 1) return solicit_any();
    if (!in_ring_[next]) {
      maintain({.type = Type::kSolicitSuccessor1, .da = address(next), .sa = address(holder_)}, 0);
      answer(next);
    }
    if (!offer_token(next)) search(next);
  }

  void search(std::size_t lost) {
    std::size_t next = after(lost);
    while (next != holder_ && !in_ring_[next]) next = after(next);
    in_ring_[lost] = false;
    const bool answers = next != holder_ && !is_lost(next);
    for (int tries = answers ? 1 : 2; tries > 0; --tries) {
      maintain({.type = Type::kWhoFollows,
                .da = address(holder_),
                .sa = address(holder_),
                .subject = address(lost)},
               answers ? 0 : 3);
    }
    if (!answers) return solicit_any();
    answer(next);
    token_lost_ = !offer_token(next);
  }

  void solicit_any() {
    maintain({.type = Type::kSolicitSuccessor2, .da = address(holder_), .sa = address(holder_)}, 2);
    std::size_t next = after(holder_);
    for (; next != holder_ && is_lost(next); next = after(next)) in_ring_[next] = false;
    if (next != holder_) answer(next);
    token_lost_ = next == holder_ || !offer_token(next);
  }

  // After a silence, the highest address wins the contest.
  void claim_token() {
    now_ += kIdleSlots * slot_time_;
    if (is_lost(holder_)) in_ring_[holder_] = false;
    std::optional<std::size_t> winner;
    for (std::size_t station = 0; station < in_ring_.size(); ++station) {
      if (!is_lost(station) && (!winner || address(station) > address(*winner))) winner = station;
    }
    token_lost_ = !winner;
    if (!winner) return;
    holder_ = *winner;
    in_ring_[holder_] = true;
    // One round for every two bits of the address, and a last one.
    for (std::size_t round = 0; round <= 4 * dialect_.address_bytes; ++round) {
      maintain({.type = Type::kClaimToken, .da = address(holder_), .sa = address(holder_)}, 1);
    }
  }

  const models::Scenario& scenario_;
  Wire& wire_;
  models::TokenRing ring_;
  Dialect dialect_;
  Duration slot_time_{};
  std::vector<bool> in_ring_;
  std::size_t holder_;
  bool token_lost_ = false;
  Duration now_{};
  std::vector<bool> sequence_;  // LLC's, for each queue
  ByteVector frame_;
  ByteVector llc_;
  ByteVector data_;
};

}  // namespace

GeneratorType generator_type() {
  using enum models::FaultKind;
  static constexpr std::array kFaults{kStationLost, kTokenLost, kNoise, kLoad};
  return {Protocol::kTokenBus, kFaults, make_generator<TokenBusTraffic>};
}

}  // namespace fieldtap::simulate::token_bus
