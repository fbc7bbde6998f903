#include "daemon/report/build/evidence.h"

namespace fieldtap::report::inline build {

void fill_evidence(const measure::Measurements& measurements, const Exporter& exporter,
                   v1::Bus& bus) {
  const measure::Evidence& measured = measurements.statistics.evidence;
  v1::Evidence evidence;
  exporter.write_all(measured, evidence);
  for (const auto& [address, signs] : measured.stations) {
    v1::Signs entry;
    exporter.write_all(signs, entry);
    if (entry.ByteSizeLong() == 0) continue;
    entry.set_address(to_proto(address));
    *evidence.add_stations() = std::move(entry);
  }
  for (const auto& [band, clock] : measured.clocks) {
    v1::DamageClock& entry = *evidence.add_clocks();
    entry.set_band(band);
    exporter.write_all(clock, entry);
  }
  if (const auto& recent = measurements.recent_damage) {
    v1::RecentDamage& entry = *evidence.mutable_recent();
    if (exporter.supports(measure::Needs::kAnyStamps))
      *entry.mutable_start() = to_proto(recent->start);
    entry.set_damage(recent->damage);
    for (const auto& [address, share] : recent->senders) {
      v1::SenderShare& sender = *entry.add_senders();
      sender.set_address(to_proto(address));
      sender.set_damage(share.damage);
      sender.set_turns(share.turns);
      sender.set_bytes(share.bytes);
    }
  }
  if (evidence.ByteSizeLong() > 0) *bus.mutable_evidence() = std::move(evidence);
}

}  // namespace fieldtap::report::inline build
