#include "daemon/simulate/profibus/generator.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "daemon/models/simulation/token_ring.h"
#include "daemon/simulate/profibus/link.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {
namespace {

constexpr int kTokenTries = 3;
constexpr int kTokenFrameBits = 3 * kCharacterBits;

// The token frame starts at the instant that its sender has nothing more to send, and the rest of
// `token_pass` is the successor's delay before its first frame.
class ProfibusTraffic final : public Generator {
 public:
  ProfibusTraffic(const models::Scenario& scenario, std::uint64_t seed, Wire& wire)
      : scenario_(scenario),
        wire_(wire),
        plan_(make_plan(scenario)),
        link_(plan_, scenario.bit_rate, wire),
        ring_(scenario, seed),
        holder_(scenario.stations.size() - 1) {
    ring_.queues().schedule_surges(scenario);
    std::size_t streams = 0;
    for (const models::Station& station : scenario.stations) {
      in_ring_.push_back(!wire.is_lost(station.address, {}));
      streams += station.queues.size();
      last_stream_.push_back(streams - 1);
    }
    token_lost_ = !in_ring_[holder_];
    if (const int usual = defaults_at(scenario.bit_rate).tsl; plan_.tsl_bits > usual) {
      wire.warn(
          fmt::format("the scenario's times leave the line idle for longer than the usual slot "
                      "time of {} bit times; the simulated masters use {}",
                      usual, plan_.tsl_bits));
    }
  }

  Duration step() override {
    if (wire_.loses_token(now_) || token_lost_) claim_token();
    if (!token_lost_) pass_token();
    if (!token_lost_) hold_token();
    return now_;
  }

 private:
  Address address(std::size_t station) const { return scenario_.stations[station].address; }
  bool is_lost(std::size_t station) const { return wire_.is_lost(address(station), now_); }

  Duration send(const models::Message& message, Duration start) {
    const CyclePlan& cycle = plan_.cycles[message.stream];
    wire_.record(message, cycle.slave, start);
    return link_.message_cycle(cycle, message.service, start);
  }

  void hold_token() {
    const Duration arrived = now_;
    now_ = ring_.visit(holder_, now_, [this](const models::Message& message, Duration start) {
      return send(message, start);
    });
    if (const auto* fault = wire_.fault(models::FaultKind::kOverstay, address(holder_), arrived)) {
      overstay(std::max(arrived, ring_.hold_ends(holder_)) + *fault->delay);
    }
  }

  // With nothing queued, it repeats its last queue's message at low priority.
  void overstay(Duration until) {
    CyclePlan filler = plan_.cycles[last_stream_[holder_]];
    filler.high = false;
    const std::span<models::Fifo> fifos = ring_.queues().fifos_of(holder_);
    while (now_ < until) {
      const auto fifo =
          std::ranges::find_if(fifos, [&](const auto& each) { return each.waiting(now_); });
      now_ = fifo != fifos.end()
                 ? send(ring_.queues().pop(*fifo, now_), now_)
                 : link_.message_cycle(filler, scenario_.stations[holder_].queues.back().service,
                                       now_);
    }
  }

  bool offer_token(std::size_t next) {
    for (int tries = 0; tries < kTokenTries; ++tries) {
      if (link_.send_token(address(holder_), address(next), now_) && !is_lost(next)) {
        now_ += scenario_.token_pass_of(scenario_.stations[holder_]);
        holder_ = next;
        return true;
      }
      now_ += link_.bits(kTokenFrameBits) + link_.slot_time();
    }
    return false;
  }

  // A master that comes back has lost what it had queued.
  void rejoin(std::size_t station) {
    in_ring_[station] = true;
    ring_.queues().discard(station, now_);
  }

  void pass_token() {
    const std::size_t count = in_ring_.size();
    for (std::size_t ahead = 1; ahead <= count; ++ahead) {
      const std::size_t next = (holder_ + ahead) % count;
      if (is_lost(next) && (!in_ring_[next] || next == holder_)) continue;
      if (!in_ring_[next]) {
        now_ = link_.poll_status(address(holder_), address(next), StationType::kMasterReady, now_);
        rejoin(next);
      }
      if (offer_token(next)) return;
      in_ring_[next] = false;
    }
    in_ring_[holder_] = false;
    token_lost_ = true;
  }

  // The master with the lowest address times out first. It sends itself the token twice, and
  // looks for its successor.
  void claim_token() {
    std::optional<std::size_t> first;
    for (std::size_t station = 0; station < in_ring_.size(); ++station) {
      if (!is_lost(station) && (!first || address(station) < address(*first))) first = station;
    }
    token_lost_ = !first;
    if (!first) {
      now_ += link_.slot_time();
      return;
    }
    holder_ = *first;
    if (!in_ring_[holder_]) rejoin(holder_);
    const Address own = address(holder_);
    now_ += link_.slot_time() * (6 + 2 * static_cast<int>(number(own)));
    for (int i = 0; i < 2; ++i) {
      link_.send_token(own, own, now_);
      now_ += link_.bits(kTokenFrameBits + defaults_at(scenario_.bit_rate).tid1);
    }
    poll_gap(own);
  }

  void poll_gap(Address own) {
    const auto highest =
        std::ranges::max(scenario_.stations, {}, &models::Station::address).address;
    const std::uint64_t addresses = number(highest) + 2;  // up to the highest station address
    for (std::uint64_t ahead = 1; ahead < addresses; ++ahead) {
      const Address asked{(number(own) + ahead) % addresses};
      std::optional<StationType> type;
      if (plan_.slaves[number(asked)]) type = StationType::kSlave;
      if (plan_.masters[number(asked)]) type = StationType::kMasterInRing;
      if (wire_.is_lost(asked, now_)) type.reset();
      now_ = link_.poll_status(own, asked, type, now_);
      if (type == StationType::kMasterInRing) return;
    }
  }

  const models::Scenario& scenario_;
  Wire& wire_;
  Plan plan_;
  Link link_;
  models::TokenRing ring_;
  std::vector<bool> in_ring_;
  std::vector<std::size_t> last_stream_;
  std::size_t holder_;
  bool token_lost_ = false;
  Duration now_{};
};

}  // namespace

GeneratorType generator_type() {
  using enum models::FaultKind;
  static constexpr std::array kFaults{kStationLost, kTokenLost, kNoise,
                                      kSlowSlave,   kLoad,      kOverstay};
  return {Protocol::kProfibus, kFaults, make_generator<ProfibusTraffic>};
}

}  // namespace fieldtap::simulate::profibus
