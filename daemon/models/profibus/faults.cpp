#include "daemon/models/profibus/faults.h"

#include "daemon/base/random.h"

namespace fieldtap::models::profibus {

Faults::Faults(std::span<const Fault> faults, std::uint64_t seed) : faults_(faults), seed_(seed) {
  for (const Fault& fault : faults) {
    kinds_.set(static_cast<std::size_t>(fault.kind));
    if (fault.kind == FaultKind::kTokenLost) token_losses_.emplace_back(&fault, fault.at);
  }
}

const Fault* Faults::take_token_loss(Address holder, Duration now) {
  for (auto& [fault, due] : token_losses_) {
    if (due > now || !fault->strikes(holder)) continue;
    due = fault->every ? now + *fault->every : Duration::max();
    return fault;
  }
  return nullptr;
}

bool Faults::cut_off(Address station, Duration now) const {
  using enum FaultKind;
  if (now < hangs_until_.at(number(station))) return true;
  return std::ranges::any_of(faults_, [&](const Fault& fault) {
    if (fault.kind == kLooseConnector) return fault.strikes(station) && contact_is_open(fault, now);
    return (fault.kind == kStationLost || fault.kind == kSegmentLost || fault.kind == kBusSilent) &&
           fault.strikes(station) && fault.active(now);
  });
}

// Once in each `every`, at a random moment, for half of `length` to all of it.
bool Faults::contact_is_open(const Fault& fault, Duration now) const {
  if (now < fault.at || now >= fault.until()) return false;
  base::Random random(seed_ + number(*fault.station), (now - fault.at) / *fault.every);
  const double length = to_seconds(*fault.length) * (1 + random.uniform()) / 2;
  const double opens = (to_seconds(*fault.every) - length) * random.uniform();
  const double phase = to_seconds((now - fault.at) % *fault.every);
  return phase >= opens && phase < opens + length;
}

}  // namespace fieldtap::models::profibus
