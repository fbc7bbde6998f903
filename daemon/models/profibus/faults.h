#pragma once

#include <array>
#include <bitset>
#include <span>
#include <vector>

#include "daemon/models/scenario/fault_kinds.h"

namespace fieldtap::models::profibus {

// The faults of a running bus. On a healthy one, each question costs a single test.
class Faults {
 public:
  // They must outlive this.
  Faults(std::span<const Fault> faults, std::uint64_t seed);

  bool any() const { return !faults_.empty(); }
  const Fault* find(FaultKind kind, Address station, Duration now) const {
    return kinds_[static_cast<std::size_t>(kind)] ? find_fault(faults_, kind, station, now)
                                                  : nullptr;
  }
  std::span<const Fault> all() const { return faults_; }

  // It has no power, and forgets its state.
  bool is_off(Address station, Duration now) const {
    return find(FaultKind::kStationLost, station, now) != nullptr;
  }
  // It neither hears nor sends, for whatever reason.
  bool is_away(Address station, Duration now) const { return any() && cut_off(station, now); }
  void hang(Address master, Duration until) { hangs_until_.at(number(master)) = until; }
  // Each time that a `token-lost` falls due for the holder, gives that fault once.
  const Fault* take_token_loss(Address holder, Duration now);

 private:
  bool cut_off(Address station, Duration now) const;
  bool contact_is_open(const Fault& fault, Duration now) const;

  std::span<const Fault> faults_;
  std::uint64_t seed_;
  std::bitset<256> kinds_;
  std::vector<std::pair<const Fault*, Duration>> token_losses_;  // with when each is next due
  std::array<Duration, 128> hangs_until_{};
};

}  // namespace fieldtap::models::profibus
