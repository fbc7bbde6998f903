#include "daemon/report/profibus/masters.h"

#include <array>
#include <cmath>
#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/report/build/bus.h"
#include "daemon/report/build/export.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::profibus {
namespace {

constexpr std::uint64_t kFewestCycles = 3;
// A constant cycle varies by less than this share.
constexpr double kSteadyCycle = 0.002;
constexpr int kGreatestGapFactor = 100;
constexpr std::string_view kMasterFigure = "master.";

// Then a master may let one go by for want of hold time.
bool tokens_come_late(const v1::Bus& bus) {
  return bus.ring_size() > 1 && std::ranges::any_of(bus.stations(), [](const v1::Station& station) {
           return 10 * station.master().cut_cycles() > station.master().cycle().count();
         });
}

v1::CycleMode mode_of(const v1::ProfibusMaster& master, const v1::Bus& bus) {
  const v1::Summary& cycle = master.cycle();
  if (cycle.count() < kFewestCycles) return v1::CYCLE_MODE_UNSPECIFIED;
  if (2 * master.filled_cycles() > cycle.count()) return v1::CYCLE_MODE_CONSTANT;
  if (2 * master.waiting_cycles() > cycle.count())
    return tokens_come_late(bus) ? v1::CYCLE_MODE_UNSPECIFIED : v1::CYCLE_MODE_PACED;
  // Batched stamps do not show a silence.
  if (!has_intervals(bus)) return v1::CYCLE_MODE_UNSPECIFIED;
  // A slow master pauses too, but its cycle then follows the traffic.
  const bool steady =
      cycle.has_p99_us() && cycle.sd_us() < kSteadyCycle * cycle.mean_us() + cycle.error_us() / 2;
  return 2 * master.pausing_cycles() > cycle.count() && steady ? v1::CYCLE_MODE_CONSTANT
                                                               : v1::CYCLE_MODE_FREE;
}

// The pause lasts G x TTR, and then until a token comes with time to spare.
std::optional<int> gap_factor_of(const v1::Station& station, const v1::Bus& bus) {
  if (!station.master().has_gap_pause_us() || (!bus.has_ttr_us() && !bus.has_estimated_ttr()))
    return std::nullopt;
  const v1::Range& range = bus.estimated_ttr().interval_us();
  const auto factor = [&](double ttr_us) {
    return std::floor((station.master().gap_pause_us() + bus.stamp_error_us()) / ttr_us + 0.02);
  };
  const double most = factor(bus.has_ttr_us() ? bus.ttr_us() : range.low());
  const double least = factor(bus.has_ttr_us() ? bus.ttr_us() : range.high());
  if (least != most || least < 1 || most > kGreatestGapFactor) return std::nullopt;
  return static_cast<int>(most);
}

bool gap_ends_below_hsa(const v1::Station& station, const v1::Bus& bus) {
  return !bus.ring().empty() && std::ranges::max(bus.ring()) > station.address();
}

// Each absent figure with its reason.
std::map<std::string, std::string> absences_of(const v1::Station& station, const v1::Bus& bus) {
  const v1::ProfibusMaster& master = station.master();
  std::map<std::string, std::string> reasons;
  const auto note = [&](bool present, const char* figure, std::string reason) {
    if (!present) reasons[figure] = std::move(reason);
  };
  const auto timed = [&](const char* reason) -> std::string {
    if (bus.timing() == v1::TIMING_EXACT) return reason;
    return bus.stamps_rebuilt() ? "rebuilt stamps are too coarse for single pauses"
                                : bus.timing_note();
  };
  const bool stamped = bus.timing() != v1::TIMING_NONE;
  const std::string no_mode =
      2 * master.waiting_cycles() > master.cycle().count()
          ? "it lets tokens go by, but they may come too late for it to poll"
          : bus.timing_note();
  note(master.has_cycle(), "cycle", stamped ? "no slave was polled twice" : bus.timing_note());
  note(master.cycle_mode() != v1::CYCLE_MODE_UNSPECIFIED || !master.has_cycle(), "cycle_mode",
       master.cycle().count() < kFewestCycles ? "too few cycles were heard" : no_mode);
  note(master.has_slot_time_bits(), "slot_time_bits", timed("too few requests went unanswered"));
  note(master.has_idle_time_1_bits(), "idle_time_1_bits", timed("too few frames were heard"));
  note(master.has_idle_time_2_bits(), "idle_time_2_bits", timed("too few broadcasts were heard"));
  note(master.has_hsa(), "hsa",
       gap_ends_below_hsa(station, bus)
           ? "only the master with the highest address searches up to it"
           : "no search for new stations was heard to its end");
  const char* no_factor = "no pause between two searches for new stations was heard";
  if (master.has_gap_pause_us()) {
    no_factor = bus.has_ttr_us()
                    ? "the pause between two searches for new stations does not fit the TTR"
                    : "it counts in TTRs, and the TTR is not known; give --ttr";
  }
  note(master.has_gap_factor(), "gap_factor", stamped ? no_factor : bus.timing_note());
  note(master.has_retry_limit(), "retry_limit", "no station was given up after retries");
  return reasons;
}

}  // namespace

void fill_masters(const measure::profibus::Detail& detail, v1::Bus& bus) {
  for (v1::Station& station : *bus.mutable_stations()) {
    const auto found = detail.masters.find(Address{station.address()});
    if (found == detail.masters.end() || station.role() != v1::ROLE_MASTER) continue;
    const auto& [slot, idle_1, idle_2, hsa, gap_pause, retries] = found->second;
    v1::ProfibusMaster& master = *station.mutable_master();
    if (hsa) master.set_hsa(to_proto(*hsa));
    if (gap_pause) master.set_gap_pause_us(to_microseconds(*gap_pause));
    if (retries) master.set_retry_limit(*retries);
    // Rebuilding the stamps starts from the usual pauses, and would give them back as measured.
    if (bus.timing() != v1::TIMING_EXACT) continue;
    if (slot) master.set_slot_time_bits(*slot);
    if (idle_1) master.set_idle_time_1_bits(*idle_1);
    if (idle_2) master.set_idle_time_2_bits(*idle_2);
  }
}

void derive_masters(v1::Bus& bus) {
  drop_absences(bus, kMasterFigure);
  std::map<std::pair<std::string, std::string>, std::vector<std::uint32_t>> lacking;
  std::size_t masters = 0;
  for (v1::Station& station : *bus.mutable_stations()) {
    if (!station.has_master()) continue;
    ++masters;
    v1::ProfibusMaster& master = *station.mutable_master();
    master.set_cycle_mode(mode_of(master, bus));
    master.clear_gap_factor();
    if (const auto factor = gap_factor_of(station, bus)) master.set_gap_factor(*factor);
    for (const auto& absence : absences_of(station, bus))
      lacking[absence].push_back(station.address());
  }
  for (const auto& [absence, addresses] : lacking) {
    const std::string whose =
        addresses.size() == masters
            ? ""
            : fmt::format("for master{} {}, ", addresses.size() > 1 ? "s" : "",
                          fmt::join(addresses, ", "));
    add_absence(bus, std::string(kMasterFigure) + absence.first, whose + absence.second);
  }
}

std::string parameters_text(const v1::Bus& bus) {
  Table table({"master", "slot time, bits", "idle time 1", "idle time 2", "HSA", "GAP factor",
               "retry limit"});
  for (const v1::Station& station : bus.stations()) {
    const v1::ProfibusMaster& master = station.master();
    const auto cell = [](bool present, std::uint32_t value) {
      return present ? std::to_string(value) : "";
    };
    const std::vector<std::string> row{
        std::to_string(station.address()),
        cell(master.has_slot_time_bits(), master.slot_time_bits()),
        cell(master.has_idle_time_1_bits(), master.idle_time_1_bits()),
        cell(master.has_idle_time_2_bits(), master.idle_time_2_bits()),
        cell(master.has_hsa(), master.hsa()),
        cell(master.has_gap_factor(), master.gap_factor()),
        cell(master.has_retry_limit(), master.retry_limit())};
    if (std::ranges::count(row, "") + 1 < std::ssize(row)) table.add_row(row);
  }
  return titled("Bus parameters, as the wire shows them", table);
}

}  // namespace fieldtap::report::profibus
