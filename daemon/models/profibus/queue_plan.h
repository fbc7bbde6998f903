#pragma once

#include <bitset>
#include <optional>
#include <vector>

#include "daemon/models/scenario/scenario.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::models::profibus {

using namespace fieldtap::profibus;

// How one queue's messages look on the wire. Frames, reply delay and idle time add up to exactly
// the queue's service time.
struct CyclePlan {
  Address master{};
  Address slave{};
  bool high = false;
  bool saps = false;                   // without them it is DP data exchange
  std::optional<std::uint16_t> ident;  // set where the slave goes through the DP start-up
  std::size_t request_bytes = 0;       // of data, without SAPs
  std::size_t reply_bytes = 0;
  TimeRange reply_delay;
};

struct QueuePlan {
  std::vector<CyclePlan> cycles;  // by Message::stream
  std::bitset<128> masters;
  std::bitset<128> slaves;
  std::bitset<128> dp_slaves;  // those that go through the start-up
  int tsl_bits = 0;  // the slot time of [[station]]s: longer than any idle time of their bus
};

// Throws UserError where the scenario's times or addresses are impossible on PROFIBUS.
QueuePlan plan_queues(const Scenario& scenario);

}  // namespace fieldtap::models::profibus
