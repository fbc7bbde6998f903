#include "daemon/measure/timeline.h"

namespace fieldtap {

Time Timeline::slot_start(Time time) const {
  const Duration past = time.time_since_epoch() % step_;
  return time - (past < Duration{} ? past + step_ : past);
}

void Timeline::add_elsewhere(Time time, Duration value) {
  slots_.reserve(kMostSlots + 1);
  const Time start = slot_start(time);
  auto slot = std::ranges::lower_bound(slots_, start, {}, &Slot::start);
  if (slot == slots_.end() || slot->start != start) slot = slots_.insert(slot, {.start = start});
  slot->values.add(value);
  while (slots_.size() > kMostSlots) coarsen();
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

}  // namespace fieldtap
