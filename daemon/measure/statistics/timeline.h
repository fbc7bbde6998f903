#pragma once

#include <span>
#include <vector>

#include "daemon/measure/statistics/distribution.h"

namespace fieldtap::measure::inline statistics {

// Durations by when they ended, in a bounded number of equal slots. The slots start at multiples of
// their length, which doubles whenever too many are in use. Empty ones take no room, so neither a
// pause nor a step of the clock costs any detail.
class Timeline {
 public:
  static constexpr std::size_t kMostSlots = 240;

  struct Slot {
    Time start;
    Moments values;
    bool operator==(const Slot&) const = default;
  };

  Timeline() = default;
  explicit Timeline(std::size_t most_slots) : most_slots_(most_slots) {}

  void add(Time time, Duration value) {
    // Unsigned, so that a time before the last slot is far past it.
    if (slots_.empty() || static_cast<std::uint64_t>((time - slots_.back().start).count()) >=
                              static_cast<std::uint64_t>(step_.count())) [[unlikely]] {
      return add_elsewhere(time, value);
    }
    slots_.back().values.add(value);
  }

  Duration step() const { return step_; }
  // In time order. None is empty.
  std::span<const Slot> slots() const { return slots_; }

  // Exact: the result is as if every duration had been added here.
  Timeline& operator+=(const Timeline& other);
  bool operator==(const Timeline&) const = default;

 private:
  void add_elsewhere(Time time, Duration value);
  Moments& slot_at(Time time);
  void coarsen();
  Time slot_start(Time time) const;

  std::size_t most_slots_ = kMostSlots;
  Duration step_ = std::chrono::microseconds{125};
  std::vector<Slot> slots_;
};

}  // namespace fieldtap::measure::inline statistics
