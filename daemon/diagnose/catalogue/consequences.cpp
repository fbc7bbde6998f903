#include "daemon/diagnose/catalogue/consequences.h"

#include <algorithm>

namespace fieldtap::diagnose::inline catalogue {

const v1::Signs& signs_of(const v1::Bus& bus, std::uint32_t address) {
  const auto& all = bus.evidence().stations();
  const auto found = std::ranges::find(all, address, &v1::Signs::address);
  return found == all.end() ? v1::Signs::default_instance() : *found;
}

std::vector<std::uint32_t> slaves_of(const v1::Bus& bus, std::uint32_t master) {
  std::vector<std::uint32_t> slaves;
  for (const v1::Station& each : bus.stations()) {
    if (each.dp().has_master() && each.dp().master() == master) slaves.push_back(each.address());
  }
  return slaves;
}

bool falls_silent(const v1::Bus& bus, std::uint32_t address) {
  const v1::Signs& signs = signs_of(bus, address);
  const Count losses = events_of(bus, EVENT_KIND_STATION_LOST, address).count();
  const v1::Station* const station = find_station(bus, address);
  const Count unheeded = signs.silent_tries() + (station != nullptr ? station->token_repeats() : 0);
  return losses > 0 && 4 * unheeded >= signs.damage() && 3 * losses >= signs.silences();
}

Duration few_cycles(const v1::Bus& bus) {
  double longest_us = 0;
  for (const v1::Station& station : bus.stations()) {
    if (station.update_interval().count() > 2)
      longest_us = std::max(longest_us, station.update_interval().mean_us());
  }
  return std::chrono::milliseconds{20} + from_seconds(std::min(3 * longest_us / 1e6, 10.0));
}

Explains failed_exchanges() {
  return {{FINDING_KIND_RETRIES, FINDING_KIND_REPLIES_IGNORED, FINDING_KIND_DATA_EXCHANGE_LEFT,
           FINDING_KIND_WATCHDOG_EXPIRED, FINDING_KIND_WATCHDOG_MARGIN, FINDING_KIND_START_UP_LOOP,
           FINDING_KIND_DEADLINE_MISSED}};
}

Explains dropouts() { return {{FINDING_KIND_STATION_LOST, FINDING_KIND_INTERMITTENT_STATION}}; }

Explains longer_cycles(const v1::Bus& bus, Count times) {
  return {.kinds = {FINDING_KIND_DEADLINE_MISSED, FINDING_KIND_WATCHDOG_MARGIN},
          .whole_bus = true,
          .at_most = 2 * times * std::max(bus.stations_size(), 1),
          .slack = few_cycles(bus)};
}

Explains stopped_polling() {
  return {.kinds = {FINDING_KIND_WATCHDOG_EXPIRED, FINDING_KIND_DATA_EXCHANGE_LEFT,
                    FINDING_KIND_WATCHDOG_MARGIN, FINDING_KIND_DEADLINE_MISSED,
                    FINDING_KIND_ROTATION_TOO_LONG},
          .whole_bus = true};
}

Explains stray_acknowledgements(Count times) {
  return {.kinds = {FINDING_KIND_IO_LENGTH_MISMATCH}, .whole_bus = true, .at_most = 1 + times / 30};
}

Explains stray_damage(Count frames, Duration slack) {
  return {.kinds = {FINDING_KIND_LINE_NOISE}, .whole_bus = true, .at_most = frames, .slack = slack};
}

}  // namespace fieldtap::diagnose::inline catalogue
