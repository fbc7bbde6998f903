#pragma once

#include <array>
#include <map>
#include <utility>

#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// An ordered map with stable references, and a cache that makes the look-up per frame one probe.
template <typename Value>
class AddressMap {
 public:
  AddressMap() = default;
  AddressMap(const AddressMap& other) : items_(other.items_) {}
  AddressMap(AddressMap&& other) noexcept { swap(other); }
  AddressMap& operator=(AddressMap other) noexcept {
    swap(other);
    return *this;
  }
  ~AddressMap() = default;

  Value& operator[](Address address) {
    const Probe& probe = probe_for(address);
    if (probe.address != address) [[unlikely]]
      return look_up(address);
    return *probe.value;
  }

  // Null unless it is at hand in one probe.
  Value* cached(Address address) {
    const Probe& probe = probe_for(address);
    return probe.address == address ? probe.value : nullptr;
  }

  // Null where there is none.
  const Value* find(Address address) const {
    const Probe& probe = probe_for(address);
    return probe.address == address ? probe.value : search(address);
  }

  auto begin() { return items_.begin(); }
  auto end() { return items_.end(); }
  auto begin() const { return items_.begin(); }
  auto end() const { return items_.end(); }
  std::size_t size() const { return items_.size(); }
  bool empty() const { return items_.empty(); }

  bool operator==(const AddressMap& other) const { return items_ == other.items_; }

 private:
  struct Probe {
    Address address{};
    Value* value = nullptr;
  };

  const Probe& probe_for(Address address) const { return cache_[number(address) % cache_.size()]; }

  // These two are kept out of line, so that the usual path is small enough to be inlined.
  [[gnu::noinline]] Value& look_up(Address address) {
    Value& value = items_[address];
    cache_[number(address) % cache_.size()] = {address, &value};
    return value;
  }
  [[gnu::noinline]] const Value* search(Address address) const {
    const auto found = items_.find(address);
    return found == items_.end() ? nullptr : &found->second;
  }

  void swap(AddressMap& other) noexcept {
    items_.swap(other.items_);
    cache_.swap(other.cache_);
  }

  std::map<Address, Value> items_;
  // An unused probe holds an address that belongs in another.
  std::array<Probe, 128> cache_{Probe{Address{1}}};
};

}  // namespace fieldtap::measure::inline statistics
