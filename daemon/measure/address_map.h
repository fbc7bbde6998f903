#pragma once

#include <array>
#include <map>
#include <utility>

#include "decoders/protocol.h"

namespace fieldtap {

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
    auto*& cached = cache_[number(address) % cache_.size()];
    if (cached == nullptr || cached->first != address) [[unlikely]]
      cached = look_up(address);
    return cached->second;
  }

  // Null where there is none.
  const Value* find(Address address) const {
    const auto* cached = cache_[number(address) % cache_.size()];
    if (cached != nullptr && cached->first == address) return &cached->second;
    const auto found = items_.find(address);
    return found == items_.end() ? nullptr : &found->second;
  }

  auto begin() { return items_.begin(); }
  auto end() { return items_.end(); }
  auto begin() const { return items_.begin(); }
  auto end() const { return items_.end(); }
  std::size_t size() const { return items_.size(); }
  bool empty() const { return items_.empty(); }

  bool operator==(const AddressMap& other) const { return items_ == other.items_; }

 private:
  // Kept out of line, so that the usual path is small enough to be inlined.
  [[gnu::noinline]] std::pair<const Address, Value>* look_up(Address address) {
    return &*items_.try_emplace(address).first;
  }

  void swap(AddressMap& other) noexcept {
    items_.swap(other.items_);
    cache_.swap(other.cache_);
  }

  std::map<Address, Value> items_;
  std::array<std::pair<const Address, Value>*, 128> cache_{};
};

}  // namespace fieldtap
