#include "daemon/report/build/redundancy.h"

#include <array>

namespace fieldtap::report::inline build {

void fill_redundancy(const measure::Measurements& measurements, const Exporter& exporter,
                     v1::Bus& bus) {
  constexpr std::array kLines{"A", "B"};
  if (!measurements.dual) return;
  const measure::DualState& state = *measurements.dual;
  const measure::DualStats& stats = measurements.statistics.dual;
  v1::Redundancy& dual = *bus.mutable_redundancy();
  dual.set_kind(static_cast<v1::DualKind>(state.kind));
  dual.set_in_use(kLines[state.in_use]);
  dual.set_recovery_limit_us(to_microseconds(state.recovery_limit));
  exporter.write_all(stats, dual);
  // Batched stamps err by milliseconds, which is nothing beside the limit.
  if (!stats.recovery.empty())
    dual.mutable_recovery()->set_max_us(to_microseconds(stats.recovery.max()));
  for (std::size_t index = 0; index < kLines.size(); ++index) {
    v1::Side& side = *dual.add_sides();
    side.set_line(kLines[index]);
    side.set_state(static_cast<v1::SideState>(state.sides[index]));
    for (const Address address : state.missing[index]) side.add_missing(to_proto(address));
    exporter.write_all(stats.sides[index], side);
  }
  for (const measure::Switchover& switchover : state.switchovers) {
    v1::Switchover& entry = *dual.add_switchovers();
    *entry.mutable_time() = to_proto(switchover.time);
    entry.set_to(kLines[switchover.to]);
    entry.set_recovery_us(to_microseconds(switchover.recovery));
    if (switchover.within_limit) entry.set_within_limit(*switchover.within_limit);
  }
}

}  // namespace fieldtap::report::inline build
