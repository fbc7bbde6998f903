#include "daemon/measure/statistics/timeline.h"

namespace fieldtap::measure::inline statistics {

Time Timeline::slot_start(Time time) const {
  const Duration past = time.time_since_epoch() % step_;
  return time - (past < Duration{} ? past + step_ : past);
}

Moments& Timeline::slot_at(Time time) {
  slots_.reserve(most_slots_ + 1);
  const Time start = slot_start(time);
  auto slot = std::ranges::lower_bound(slots_, start, {}, &Slot::start);
  if (slot == slots_.end() || slot->start != start) slot = slots_.insert(slot, {.start = start});
  return slot->values;
}

[[gnu::cold, gnu::noinline]] void Timeline::add_elsewhere(Time time, Duration value) {
  slot_at(time).add(value);
  while (slots_.size() > most_slots_) coarsen();
}

Timeline& Timeline::operator+=(const Timeline& other) {
  while (step_ < other.step_) coarsen();
  for (const Slot& slot : other.slots_) {
    slot_at(slot.start) += slot.values;
    while (slots_.size() > most_slots_) coarsen();
  }
  return *this;
}

void Timeline::coarsen() {
  step_ *= 2;
  std::size_t kept = 0;
  for (const Slot& slot : slots_) {
    const Time start = slot_start(slot.start);
    if (kept > 0 && slots_[kept - 1].start == start) {
      slots_[kept - 1].values += slot.values;
    } else {
      slots_[kept++] = {start, slot.values};
    }
  }
  slots_.resize(kept);
}

}  // namespace fieldtap::measure::inline statistics
