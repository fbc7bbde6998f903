#include "daemon/simulate/profibus/plan.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/simulate/generator/generator.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {
namespace {

constexpr std::size_t kMostPayload = 244;

// Tid1 with the shortest set-up time that a master may have.
constexpr int kLeastIdleBits = 37;
// By which the slot time must exceed a delay.
constexpr int kSlotMarginBits = 15;
// Times are whole nanoseconds, which bit times are not.
constexpr double kBitSlack = 0.02;

double frame_bits(const CyclePlan& cycle) {
  const std::size_t saps = cycle.saps ? 2 : 0;
  const std::size_t request = cycle.request_bytes + saps == 0 ? 6 : 9 + cycle.request_bytes + saps;
  const std::size_t reply = cycle.reply_bytes == 0 ? 1 : 9 + cycle.reply_bytes + saps;
  return static_cast<double>(kCharacterBits * (request + reply));
}

// The largest frames that leave `reserved` bits of the cycle free.
bool fill_cycle(CyclePlan& cycle, double bits, double reserved) {
  for (std::size_t payload = 2 * kMostPayload + 1; payload-- > 0;) {
    cycle.request_bytes = (payload + 1) / 2;
    cycle.reply_bytes = payload / 2;
    if (frame_bits(cycle) + reserved <= bits + kBitSlack) return true;
  }
  return false;
}

// Returns the idle time that follows the reply.
double fit_cycle(CyclePlan& cycle, const models::Queue& queue, BitRate rate) {
  const double bits = rate.bits_in(queue.service);
  const RateDefaults& defaults = defaults_at(rate);
  int idle = defaults.tid1;
  if (!fill_cycle(cycle, bits, 2 * kMinTsdrBits + idle)) {
    idle = kLeastIdleBits;
    cycle.saps = cycle.saps && fill_cycle(cycle, bits, kMinTsdrBits + idle);
    if (!fill_cycle(cycle, bits, kMinTsdrBits + idle)) {
      refuse(queue.line, fmt::format("a service of {:.0f} bit times cannot be put on the wire: the "
                                     "shortest message cycle takes {:.0f}; lengthen 'service'",
                                     bits, frame_bits(cycle) + kMinTsdrBits + idle));
    }
  }
  const double spare = bits - frame_bits(cycle);
  cycle.tsdr_bits = std::clamp<double>(spare - idle, kMinTsdrBits, defaults.max_tsdr);
  if (spare - kMinTsdrBits + kSlotMarginBits > kMaxTslBits) {
    refuse(queue.line, fmt::format("a service of {:.0f} bit times cannot be put on the wire: the "
                                   "longest frames and slot time make {:.0f}; split the message",
                                   bits, frame_bits(cycle) + kMaxTslBits - kSlotMarginBits));
  }
  return spare - cycle.tsdr_bits;
}

// Returns the longest idle time that follows a token.
double check_ring(const models::Scenario& scenario) {
  constexpr int kTokenBits = 3 * kCharacterBits;
  double longest = 0;
  int descents = 0;
  const models::Station* previous = &scenario.stations.back();
  for (const models::Station& station : scenario.stations) {
    if (station.address < previous->address && ++descents > 1) {
      refuse(station.line,
             "a PROFIBUS token goes round by rising address; put the stations in that order");
    }
    previous = &station;
    const double idle = scenario.bit_rate.bits_in(scenario.token_pass_of(station)) - kTokenBits;
    if (idle + kBitSlack < kLeastIdleBits || idle + kSlotMarginBits > kMaxTslBits) {
      refuse(
          station.token_pass ? station.line : 0,
          fmt::format("a 'token_pass' of {:.0f} bit times cannot be put on the wire; give {} to {}",
                      idle + kTokenBits, kTokenBits + kLeastIdleBits,
                      kTokenBits + kMaxTslBits - kSlotMarginBits));
    }
    longest = std::max(longest, idle);
  }
  return longest;
}

// Addresses for the queues that name no slave: those above the masters first.
std::vector<Address> free_addresses(const models::Scenario& scenario, std::bitset<128> used) {
  constexpr std::uint64_t kAddresses = 126;
  std::uint64_t highest = 0;
  for (const models::Station& station : scenario.stations) {
    highest = std::max(highest, number(station.address));
    for (const models::Queue& queue : station.queues) {
      if (queue.to) used.set(number(*queue.to));
    }
  }
  std::vector<Address> found;
  for (std::uint64_t i = 1; i < kAddresses; ++i) {
    if (!used[(highest + i) % kAddresses]) found.push_back(Address{(highest + i) % kAddresses});
  }
  if (found.empty()) found.push_back(Address{kAddresses});
  return found;
}

// Returns the longest delay before a reply.
double check_slave_faults(const models::Scenario& scenario, const Plan& plan) {
  double longest = 0;
  for (const models::Fault& fault : scenario.faults) {
    if (!fault.station) continue;
    const std::uint64_t address = number(*fault.station);
    const bool slow = fault.kind == models::FaultKind::kSlowSlave;
    if (address >= plan.slaves.size() ||
        (!plan.slaves[address] && (slow || !plan.masters[address]))) {
      refuse(fault.line, fmt::format("the fault '{}' names station {}, which is no {} on this bus; "
                                     "use an address from {}a queue's 'to'",
                                     name(fault.kind), address, slow ? "slave" : "station",
                                     slow ? "" : "a [[station]] or "));
    }
    for (const CyclePlan& cycle : plan.cycles) {
      if (!slow || cycle.slave != fault.station) continue;
      longest = std::max(longest, cycle.tsdr_bits + scenario.bit_rate.bits_in(*fault.delay));
    }
    if (longest > kMaxTsdrBits) {
      refuse(fault.line, fmt::format("a slave must answer within {} bit times; shorten 'delay', or "
                                     "use the fault 'station-lost'",
                                     kMaxTsdrBits));
    }
  }
  return longest;
}

}  // namespace

Plan make_plan(const models::Scenario& scenario) {
  Plan plan;
  double longest_idle = check_ring(scenario);
  for (const models::Station& station : scenario.stations)
    plan.masters.set(number(station.address));
  const std::vector<Address> free = free_addresses(scenario, plan.masters);
  std::size_t taken = 0;
  // A slave exchanges data with one queue only, and a master with none.
  std::bitset<128> exchanging = plan.masters;
  for (const models::Station& station : scenario.stations) {
    for (const models::Queue& queue : station.queues) {
      CyclePlan cycle{.master = station.address,
                      .slave = queue.to ? *queue.to : free[taken++ % free.size()],
                      .high = queue.priority == 0,
                      .ident = queue.ident};
      const std::uint64_t slave = number(cycle.slave);
      cycle.saps = !(queue.arrivals.is_periodic() || queue.arrivals.cyclic || queue.ident) ||
                   exchanging[slave];
      if (cycle.saps && queue.ident) {
        refuse(queue.line, fmt::format("station {} is a master, or an earlier queue exchanges data "
                                       "with it; remove 'ident' here",
                                       slave));
      }
      if (!cycle.saps) exchanging.set(slave);
      plan.slaves.set(slave);
      longest_idle = std::max(longest_idle, fit_cycle(cycle, queue, scenario.bit_rate));
      plan.cycles.push_back(cycle);
    }
  }
  longest_idle = std::max(longest_idle, check_slave_faults(scenario, plan));
  plan.tsl_bits = std::max(defaults_at(scenario.bit_rate).tsl,
                           static_cast<int>(std::lround(longest_idle)) + kSlotMarginBits);
  return plan;
}

}  // namespace fieldtap::simulate::profibus
