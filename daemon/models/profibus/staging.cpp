// The faults that change how a master holds and passes the token.

#include <algorithm>

#include "daemon/models/profibus/bus.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

Duration scaled(Duration time, double factor) { return from_seconds(to_seconds(time) * factor); }

}  // namespace

// A master with longer idle times takes anything up to them.
Duration Bus::reaction_of(std::size_t next) {
  const Duration usual = holder().reaction;
  const Fault* wrong =
      link_.faults.find(FaultKind::kWrongParameters, holders_[next].self.address, now());
  return wrong && *wrong->factor > 1 ? link_.draw({usual, scaled(usual, *wrong->factor)}) : usual;
}

void Bus::stage_before_visit() {
  Holder& own = holder();
  const Address address = own.self.address;
  BusParameters& bus = own.self.bus;
  bus = BusParameters(*own.master, scenario_.bit_rate);
  if (const Fault* wrong = link_.faults.find(FaultKind::kWrongParameters, address, now())) {
    const Duration least = link_.bits(kTsynBits);
    bus.slot_time = std::max(least, scaled(bus.slot_time, *wrong->factor));
    bus.idle_time_2 = std::max(least, scaled(bus.idle_time_2, *wrong->factor));
    bus.jitter += scaled(bus.idle_time_1, std::max(0.0, *wrong->factor - 1));
  }
  // Both masters take the token, and start within a character of each other.
  const Fault* twice = link_.faults.find(FaultKind::kDuplicateAddress, address, now());
  if (twice && link_.random.chance(twice->probability.value_or(0.7))) {
    link_.intrude({now() + link_.draw({link_.bits(1), link_.bits(2 * kCharacterBits)}),
                   {.delimiter = Delimiter::kToken,
                    .da = holders_[successor()].self.address,
                    .sa = address}});
  }
  // The master that holds another's slave exchanges data with it.
  for (const Fault& fault : link_.faults.all()) {
    if (fault.kind != FaultKind::kLocked || fault.other != address || !fault.active(now()))
      continue;
    link_.cycle(own.self, {.da = *fault.station}, Request::kSrdHigh);
  }
}

void Bus::stage_after_visit(Duration ends) {
  Holder& own = holder();
  const Address address = own.self.address;
  if (const Fault* fault = link_.faults.find(FaultKind::kOverstay, address, own.arrived)) {
    overstay(std::max(own.arrived, ends) + *fault->delay);
  }
  const Fault* held = link_.faults.find(FaultKind::kTokenHeld, address, own.arrived);
  if (!held || !link_.random.chance(held->probability.value_or(1))) return;
  show_life();
  token_lost_ = std::ranges::any_of(holders_, [&](const Holder& other) {
    return &other != &own && !is_away(other) && timeout_of(other) < *held->delay;
  });
  if (token_lost_) {
    link_.faults.hang(address, now() + *held->delay);
  } else {
    link_.now += *held->delay;
  }
}

// Without a frame from the holder, its predecessor would only repeat the token.
void Bus::show_life() {
  if (now() > holder().arrived) return;
  if (successor() == holder_) return;
  link_.ask_status(holder().self, holders_[successor()].self.address);
}

// With nothing to send, it repeats its last queue's message at low priority. Without a queue it
// sends to another master, or else asks its GAP.
void Bus::overstay(Duration until) {
  constexpr std::uint8_t kFillerSap = 20;
  constexpr std::size_t kFillerBytes = 40;
  Holder& own = holder();
  const std::vector<Queue>& queues = scenario_.stations[holder_].queues;
  while (now() < until) {
    if (serve(0) || serve(1)) continue;
    if (!queues.empty()) {
      CyclePlan filler = plan_.cycles[own.last_stream];
      filler.high = false;
      exchange(filler, queues.back().service);
    } else if (successor() != holder_) {
      const GivenReply acknowledgement;
      link_.cycle(own.self,
                  {.da = holders_[successor()].self.address,
                   .dsap = kFillerSap,
                   .ssap = kFillerSap,
                   .data = link_.data(kFillerBytes)},
                  Request::kSdaLow, &acknowledgement);
    } else if (!poll_gap()) {
      return;
    }
  }
}

}  // namespace fieldtap::models::profibus
