#include "daemon/compare/profibus/checks.h"

#include <algorithm>

#include "daemon/compare/profibus/hold_times.h"
#include "daemon/compare/profibus/plant_checks.h"
#include "daemon/compare/profibus/plant_fit.h"
#include "daemon/compare/profibus/rotation_bound.h"

namespace fieldtap::compare::profibus {
namespace {

std::optional<Duration> largest_stated_ttr(const Evidence& evidence) {
  std::optional<Duration> largest = evidence.measurements.ttr;
  for (const Address master : evidence.measurements.ring)
    largest = std::max(largest, evidence.stated_ttr(master));
  return largest;
}

void check_rules(const Evidence& evidence, std::vector<Comparison>& comparisons,
                 std::vector<Trial>&) {
  // The filler of a constant cycle keeps the token whatever the TTR.
  const auto fills = [&](Address master) {
    const measure::StationStats& own = station_stats(evidence.measurements, master);
    return 2 * own.filled_cycles > own.cycle.count();
  };
  if (std::ranges::none_of(evidence.measurements.ring, fills))
    comparisons = compare_rotation_bound(evidence.measurements, largest_stated_ttr(evidence));
  check_hold_times(evidence, comparisons);
}

}  // namespace

BusChecks bus_checks() {
  return {.protocol = Protocol::kProfibus,
          .fit = {.add_masters = add_masters, .adjust_masters = adjust_masters},
          .check_rules = check_rules,
          .check_plant = check_plant};
}

}  // namespace fieldtap::compare::profibus
