#include "daemon/models/profibus/queue_plan.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/scenario/fault_kinds.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

constexpr std::size_t kMostPayload = 244;
constexpr double kTsdrJitterBits = 4;

// Tid1 with the shortest set-up time that a master may have.
constexpr int kLeastIdleBits = 37;
// By which the slot time must exceed a delay.
constexpr int kSlotMarginBits = 15;
// Times are whole nanoseconds, which bit times are not.
constexpr double kBitSlack = 0.02;

[[noreturn]] void refuse(std::uint32_t line, const std::string& text) {
  throw UserError(line == 0 ? text : fmt::format("line {}: {}", line, text));
}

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
double fit_cycle(CyclePlan& cycle, const Queue& queue, BitRate rate) {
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
  const double tsdr = std::clamp<double>(spare - idle, kMinTsdrBits, defaults.max_tsdr);
  cycle.reply_delay = {rate.time_of(std::max<double>(tsdr - kTsdrJitterBits, kMinTsdrBits)),
                       rate.time_of(tsdr)};
  if (spare - kMinTsdrBits + kSlotMarginBits > kMaxTslBits) {
    refuse(queue.line, fmt::format("a service of {:.0f} bit times cannot be put on the wire: the "
                                   "longest frames and slot time make {:.0f}; split the message",
                                   bits, frame_bits(cycle) + kMaxTslBits - kSlotMarginBits));
  }
  return spare - tsdr;
}

// Returns the longest idle time that follows a token.
double check_ring(const Scenario& scenario) {
  constexpr int kTokenBits = 3 * kCharacterBits;
  double longest = 0;
  int descents = 0;
  const Station* previous = &scenario.stations.back();
  for (const Station& station : scenario.stations) {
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
std::vector<Address> free_addresses(const Scenario& scenario, std::bitset<128> used) {
  constexpr std::uint64_t kAddresses = 126;
  std::uint64_t highest = 0;
  for (const Station& station : scenario.stations) {
    highest = std::max(highest, number(station.address));
    for (const Queue& queue : station.queues) {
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
double check_slave_faults(const Scenario& scenario, const QueuePlan& plan) {
  double longest = 0;
  for (const Fault& fault : scenario.faults) {
    if (fault.kind != FaultKind::kSlowSlave) continue;
    for (const CyclePlan& cycle : plan.cycles) {
      if (cycle.slave != fault.station) continue;
      longest = std::max(longest, scenario.bit_rate.bits_in(cycle.reply_delay.most + *fault.delay));
    }
    if (longest > kMaxTsdrBits + kBitSlack) {
      refuse(fault.line, fmt::format("a slave must answer within {} bit times; shorten 'delay', or "
                                     "use the fault 'station-lost'",
                                     kMaxTsdrBits));
    }
  }
  return longest;
}

}  // namespace

QueuePlan plan_queues(const Scenario& scenario) {
  QueuePlan plan;
  double longest_idle = scenario.is_plant() ? 0 : check_ring(scenario);
  for (const Station& station : scenario.stations) {
    plan.masters.set(number(station.address));
    if (!station.master) continue;
    for (const Slave& slave : station.master->slaves) plan.dp_slaves.set(number(slave.address));
  }
  plan.slaves = plan.dp_slaves;
  // A slave exchanges data with one queue only, and a master with none.
  std::bitset<128> exchanging = plan.masters | plan.slaves;
  const std::vector<Address> free = free_addresses(scenario, exchanging);
  std::size_t taken = 0;
  for (const Station& station : scenario.stations) {
    for (const Queue& queue : station.queues) {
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
      if (queue.ident) plan.dp_slaves.set(slave);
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

}  // namespace fieldtap::models::profibus
