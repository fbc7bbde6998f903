#include "daemon/simulate/h1/generator.h"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/format.h>

#include "daemon/models/simulation/token_ring.h"
#include "decoders/h1/dlpdu.h"

namespace fieldtap::simulate::h1 {

using namespace fieldtap::h1;

namespace {

// RT starts at the instant that the holder has nothing more to send, and the next PT ends just
// before `token_pass` is over. The scheduler's own frames go between the two where they fit, so
// that they cost the rotation nothing.
class H1Traffic final : public Generator {
 public:
  H1Traffic(const models::Scenario& scenario, std::uint64_t seed, Wire& wire)
      : scenario_(scenario),
        wire_(wire),
        ring_(scenario, seed),
        unanswered_(scenario.stations.size()),
        holder_(scenario.stations.size() - 1),
        scheduler_(scenario.stations.front().address) {
    ring_.queues().schedule_surges(scenario);
    for (const models::Station& station : scenario.stations) check(station);
  }

  Duration step() override {
    if (wire_.loses_token(free_) || is_lost(scheduler_)) claim();
    if (is_lost(scheduler_)) return free_;
    const std::size_t next = next_on_list();
    const Duration pass = scenario_.token_pass_of(scenario_.stations[holder_]);
    const Duration arrival = std::max(released_ + pass, free_ + slot(kPassBytes));
    holder_ = next;
    maintain(arrival - slot(kPassBytes));
    is_lost(address(next)) ? offer_in_vain(arrival) : visit(arrival);
    return released_;
  }

 private:
  static constexpr std::size_t kPassBytes = 6;
  static constexpr std::size_t kReturnBytes = 3;
  static constexpr std::size_t kProbeBytes = 10;
  static constexpr std::size_t kEmptyDataBytes = 7;
  static constexpr std::size_t kTimeFieldBytes = 14;
  static constexpr int kUnansweredOfALoss = 3;
  static constexpr std::uint8_t kSelector = 0x20;
  // Version, extensions, slot time 8, response delay 10, inter-PDU delay 1.
  static constexpr std::array<std::uint8_t, 6> kParameters{1, 0, 0, 8, 10, 1};
  static constexpr std::size_t kResponseOctets = 80;
  static constexpr std::chrono::seconds kMaintenancePeriod{1};

  Duration octets(std::size_t count) const { return octet_times(count, scenario_.bit_rate); }
  // A frame with the pause after it.
  Duration slot(std::size_t bytes) const { return octets(bytes + kPhysicalOctets + 1); }
  Address address(std::size_t station) const { return scenario_.stations[station].address; }
  bool is_lost(Address node) const { return wire_.is_lost(node, free_); }

  void check(const models::Station& station) const {
    const auto need = [&](std::uint32_t line, std::string_view key, Duration given,
                          Duration least) {
      if (given >= least) return;
      refuse(line, fmt::format(
                       "'{}' is {}, and its frames take {} at {}; lengthen it or raise 'bit_rate'",
                       key, to_string(given), to_string(least), to_string(scenario_.bit_rate)));
    };
    need(station.line, "token_pass", scenario_.token_pass_of(station),
         slot(kReturnBytes) + slot(kPassBytes));
    for (const models::Queue& queue : station.queues)
      need(queue.line, "service", queue.service, slot(kEmptyDataBytes));
  }

  // Noise strikes only what `node` sends, and nothing is repeated for it.
  void send(const Dlpdu& dlpdu, Duration start, std::optional<Address> node = std::nullopt) {
    frame_.clear();
    encode(dlpdu, frame_);
    if (node) {
      wire_.send_through_noise(start, *node, frame_, 0, frame_.size());
    } else {
      wire_.send(start, frame_);
    }
    free_ = start + slot(frame_.size());
  }

  void probe(Address node, Duration start) {
    send({.type = Type::kProbeNode, .destination = DlAddress::of_node(node), .data = kParameters},
         start);
  }

  // A node that comes back is found by a probe, and has lost what it had queued.
  std::size_t next_on_list() {
    for (std::size_t next = holder_;;) {
      next = (next + 1) % unanswered_.size();
      if (unanswered_[next] < kUnansweredOfALoss) return next;
      if (is_lost(address(next))) continue;
      probe(address(next), free_);
      send({.type = Type::kProbeResponse}, free_, address(next));
      ring_.queues().discard(next, free_);
      return next;
    }
  }

  void maintain(Duration until) {
    if (free_ < next_maintenance_ || free_ + slot(kTimeFieldBytes + 4) + slot(kProbeBytes) > until)
      return;
    next_maintenance_ = free_ + kMaintenancePeriod;
    data_.assign(kTimeFieldBytes, 0);
    send({.type = Type::kTimeDistribution, .source = DlAddress::of_node(scheduler_), .data = data_},
         free_);
    probe(Address{0xFF}, free_);
  }

  // The time that it grants lets one message of each priority go.
  void pass_token(Duration arrival) {
    Duration allowance = 2 * slot(kReturnBytes);
    for (const models::Queue& queue : scenario_.stations[holder_].queues)
      allowance += queue.service;
    send({.type = Type::kPassToken,
          .priority = static_cast<Priority>(ring_.token_priority()),
          .destination = DlAddress::of_node(address(holder_)),
          .duration =
              static_cast<std::uint16_t>(std::min<std::int64_t>(allowance / octets(1), 0xFFFF))},
         arrival - slot(kPassBytes));
  }

  void offer_in_vain(Duration arrival) {
    pass_token(arrival);
    ++unanswered_[holder_];
    released_ = free_ = arrival + octets(kResponseOctets);
  }

  void visit(Duration arrival) {
    unanswered_[holder_] = 0;
    // The PT comes first, but its priority is known only once the visit has begun.
    bool passed = false;
    released_ = ring_.visit(holder_, arrival, [&](const models::Message& message, Duration start) {
      if (!std::exchange(passed, true)) pass_token(arrival);
      return send_message(message, start);
    });
    if (!passed) pass_token(arrival);
    send({.type = Type::kReturnToken}, released_, address(holder_));
  }

  // As much data as the service time and the priority allow.
  Duration send_message(const models::Message& message, Duration start) {
    const models::Queue& queue = scenario_.stations[holder_].queues[message.queue];
    const auto priority = static_cast<Priority>(queue.priority);
    const Address to = queue.to.value_or(address((holder_ + 1) % unanswered_.size()));
    const auto room =
        static_cast<std::size_t>((message.service - slot(kEmptyDataBytes)) / octets(1));
    data_.assign(std::min(room, max_data_bytes(priority)),
                 static_cast<std::uint8_t>(wire_.random().next()));
    wire_.record(message, to, start);
    send({.type = Type::kData,
          .priority = priority,
          .destination = DlAddress::of(to, kSelector),
          .source = DlAddress::of(address(holder_), kSelector),
          .data = data_},
         start, address(holder_));
    return start + message.service;
  }

  // On a silent link, the node with the lowest address is the first to claim.
  void claim() {
    std::optional<Address> first;
    for (const models::Station& station : scenario_.stations) {
      if (!is_lost(station.address))
        first = std::min(first.value_or(station.address), station.address);
    }
    free_ += octets(kResponseOctets + 8 * number(first.value_or(Address{})));
    if (first) scheduler_ = *first;
    for (int i = 0; first && i < 2; ++i) {
      send({.type = Type::kClaimLas, .source = DlAddress::of_node(scheduler_)}, free_);
    }
    released_ = free_;
  }

  const models::Scenario& scenario_;
  Wire& wire_;
  models::TokenRing ring_;
  std::vector<int> unanswered_;
  std::size_t holder_;
  Address scheduler_;
  Duration released_{};  // when the holder was done
  Duration free_{};      // when the next frame may start
  Duration next_maintenance_{};
  ByteVector frame_;
  ByteVector data_;
};

}  // namespace

GeneratorType generator_type() {
  using enum models::FaultKind;
  static constexpr std::array kFaults{kStationLost, kTokenLost, kNoise, kLoad};
  return {Protocol::kH1, kFaults, make_generator<H1Traffic>};
}

}  // namespace fieldtap::simulate::h1
