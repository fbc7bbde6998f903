#include "daemon/simulate/mvb/administrators.h"

#include "decoders/mvb/supervision.h"

namespace fieldtap::simulate::mvb {
namespace {

using fieldtap::mvb::DeviceStatus;
using enum models::FaultKind;

// Of silence, before a standby takes over.
constexpr int kPeriodsOfATakeover = 5;
constexpr std::uint16_t kKey = 0x0123;
constexpr std::uint16_t kOtherKey = 0x0456;
constexpr std::uint16_t kAccepted = 0x8000;

}  // namespace

std::optional<Address> Administrators::master() const {
  if (scenario_.administrators == 0) return std::nullopt;
  return scenario_.stations[master_].address;
}

bool Administrators::is_away(std::size_t device, Duration now) const {
  return fault(kStationLost, device, now) != nullptr ||
         fault(kSegmentLost, device, now) != nullptr ||
         fault(kLooseConnector, device, now) != nullptr;
}

std::optional<std::size_t> Administrators::standby(Duration now) const {
  for (std::size_t step = 1; step < scenario_.administrators; ++step) {
    const std::size_t device = (master_ + step) % scenario_.administrators;
    if (!is_away(device, now) && fault(kKeyMismatch, device, now) == nullptr &&
        fault(kTwoMasters, device, now) == nullptr)
      return device;
  }
  return std::nullopt;
}

bool Administrators::begin_period(models::mvb::Bus& bus) {
  const Duration now = bus.now();
  if (fault(kBusSilent, 0, now) != nullptr) return false;
  if (scenario_.administrators == 0) return true;
  const auto next = standby(now);
  const bool unfit =
      fault(kKeyMismatch, master_, now) != nullptr || fault(kTwoMasters, master_, now) != nullptr;
  if (stalled_ || is_away(master_, now)) {
    if (!silent_since_) silent_since_ = now;
    if (!next || now - *silent_since_ < kPeriodsOfATakeover * scenario_.basic_period) return false;
    master_ = *next;
    turn_began_ = now;
    stalled_ = false;
  } else if (next && (unfit || now - turn_began_ >= scenario_.master_turn)) {
    turn_began_ = now;
    bus.add_poll(models::mvb::Telegram::Kind::kStatus, *next);
    bus.add_poll(models::mvb::Telegram::Kind::kHandover, *next);
  }
  silent_since_.reset();
  return true;
}

std::uint16_t Administrators::status(std::size_t device, Duration now) const {
  const Address address = scenario_.stations[device].address;
  unsigned bits = DeviceStatus::kMessages | DeviceStatus::kTrustsLineA;
  if (device < scenario_.administrators) {
    bits |= DeviceStatus::kAdministrator;
    const bool other_key = fault(kKeyMismatch, device, now) != nullptr && device != master_;
    bits |= other_key ? DeviceStatus::kKeyBits : DeviceStatus::kConfigured;
    if (device == master_ || fault(kTwoMasters, device, now) != nullptr)
      bits |= DeviceStatus::kIsMaster;
  }
  if (const models::Fault* own = fault(kDeviceFault, device, now))
    bits |= own->code.value_or(DeviceStatus::kDeviceFault);
  for (const models::Fault& each : scenario_.faults) {
    if ((each.kind != kLineFailed && each.kind != kLineCut) || !each.active(now) ||
        !each.strikes(address))
      continue;
    bits |= DeviceStatus::kOtherLineDisturbed;
    if (each.on_line == Line::kA) bits &= ~unsigned{DeviceStatus::kTrustsLineA};
  }
  return static_cast<std::uint16_t>(bits);
}

std::uint16_t Administrators::answer_offer(std::size_t device, Duration now) {
  const models::Fault* const refusal = fault(kHandoverRefused, device, now);
  if (refusal != nullptr && wire_.random().chance(refusal->probability.value_or(1)))
    return refusal->code.value_or(kOtherKey) & (kAccepted - 1);
  master_ = device;
  stalled_ = fault(kHandoverStalls, device, now) != nullptr;
  return kAccepted | kKey;
}

}  // namespace fieldtap::simulate::mvb
