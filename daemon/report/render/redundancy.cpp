#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/report/build/export.h"
#include "daemon/report/build/reliability.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::inline render {
namespace {

constexpr int kSwitchoversShown = 10;

bool is_standby(const v1::Redundancy& dual) { return dual.kind() == v1::DUAL_KIND_STANDBY; }

std::string side_label(const v1::Redundancy& dual, const std::string& line) {
  if (is_standby(dual)) return line == "A" ? "A (main)" : "B (standby)";
  return line == "A" ? "A" : "B";
}

// With as many digits as show its distance from certainty.
std::string chance_text(double chance) {
  if (chance < 1e-6) return "< 0.0001 %";
  if (chance > 1 - 1e-10) return "> 99.99999999 %";
  const double nearest_end = 100 * std::min(chance, 1 - chance);
  const int decimals = std::max(1, 1 - static_cast<int>(std::floor(std::log10(nearest_end))));
  return fmt::format("{:.{}f} %", chance * 100, decimals);
}

std::string sides_text(const v1::Redundancy& dual) {
  constexpr std::array kStates{"", "working", "FAILED", "silent", "no sniffer"};
  Table table({"<side", "<state", "frames", "damaged", "junk bytes", "missed", "gaps", "failures",
               "repairs", "down for"});
  for (const v1::Side& side : dual.sides()) {
    const auto state = static_cast<std::size_t>(side.state());
    table.add_row({side_label(dual, side.line()),
                   std::string(state < kStates.size() ? kStates[state] : "unknown") +
                       (side.line() == dual.in_use() ? ", in use" : ""),
                   std::to_string(side.frames()), count_text(side.damaged_frames()),
                   count_text(side.junk_bytes()), count_text(side.missed_frames()),
                   count_text(side.gaps()), count_text(side.failures()), count_text(side.repairs()),
                   side.has_failed_us() ? us_text(side.failed_us()) : ""});
  }
  std::string text =
      titled(is_standby(dual) ? "Dual bus: main and standby" : "Dual bus: mirrored lines", table);
  if (is_standby(dual)) return text;
  text += fmt::format("  {} on both lines", counted(dual.paired_frames(), "frame"));
  return text + (dual.has_skew()
                     ? fmt::format(", skew {} µs (min / mean / max)\n", range_text(dual.skew()))
                     : "\n");
}

std::string switchovers_text(const v1::Redundancy& dual) {
  Table table({"time", "<to", "recovery", "<verdict"});
  const int count = dual.switchovers_size();
  for (int i = std::max(0, count - kSwitchoversShown); i < count; ++i) {
    const v1::Switchover& switchover = dual.switchovers(i);
    const char* const verdict = switchover.within_limit() ? "in time" : "LATE";
    table.add_row({to_string(from_proto(switchover.time())), side_label(dual, switchover.to()),
                   us_text(switchover.recovery_us()),
                   switchover.has_within_limit() ? verdict : "data too rare to tell"});
  }
  return titled(fmt::format("{}, against a limit of {}",
                            count > kSwitchoversShown ? "The last switchovers" : "Switchovers",
                            us_text(dual.recovery_limit_us())),
                table);
}

std::string mean_time_text(std::string_view label, const v1::MeanTime& time) {
  if (!time.has_low_hours()) return "";
  if (!time.has_hours()) return fmt::format("  {} over {}\n", label, hours_text(time.low_hours()));
  return fmt::format("  {} {} ({} to {})\n", label, hours_text(time.hours()),
                     hours_text(time.low_hours()), hours_text(time.high_hours()));
}

std::string estimates_text(const v1::Redundancy& dual) {
  if (!dual.has_side_mttf()) return "";
  const std::string text = "\nReliability, estimated with 95 % intervals\n" +
                           mean_time_text("MTTF of one side", dual.side_mttf()) +
                           mean_time_text("MTTR of one side", dual.side_mttr());
  if (!dual.has_reliability())
    return text + "  More needs a failure and a repair to have been seen.\n";
  const v1::Reliability& reliability = dual.reliability();
  return text +
         fmt::format(
             "  Within those intervals the MTTF ratio is {:.4g} to {:.4g}. At the estimates:\n",
             reliability.mttf_ratio_low(), reliability.mttf_ratio_high()) +
         to_text(reliability);
}

}  // namespace

std::string hours_text(double hours) {
  const auto in = [](double value, std::string_view unit) {
    return value >= 1000 && value < 1e9 ? fmt::format("{:.0f} {}", value, unit)
                                        : fmt::format("{:.3g} {}", value, unit);
  };
  if (hours >= 2 * kHoursInAYear) return in(hours / kHoursInAYear, "years");
  if (hours >= 24) return in(hours / 24, "d");
  if (hours >= 1) return in(hours, "h");
  return hours >= 1.0 / 60 ? in(hours * 60, "min") : in(hours * 3600, "s");
}

std::string to_text(const v1::Reliability& reliability) {
  Table table({"<", "single bus", "cable doubled", "dual bus"});
  const auto row = [&](std::string label, auto cell) {
    table.add_row({std::move(label), cell(reliability.single()),
                   reliability.has_cable_only() ? cell(reliability.cable_only()) : "",
                   cell(reliability.dual())});
  };
  using Design = const v1::Design&;
  row("MTTF", [](Design design) { return hours_text(design.mttf_hours()); });
  row("MTTF ratio", [](Design design) { return fmt::format("{:.4g}", design.mttf_ratio()); });
  row("availability", [](Design design) { return chance_text(design.availability()); });
  row("downtime a year",
      [](Design design) { return hours_text(design.downtime_hours_per_year()); });
  for (int i = 0; i < reliability.single().over_time_size(); ++i) {
    row("no outage in " + hours_text(reliability.single().over_time(i).hours()),
        [i](Design design) {
          return i < design.over_time_size() ? chance_text(design.over_time(i).reliability()) : "";
        });
  }
  return table.to_text();
}

std::string redundancy_text(const v1::Bus& bus) {
  if (!bus.has_redundancy()) return "";
  const v1::Redundancy& dual = bus.redundancy();
  return sides_text(dual) + switchovers_text(dual) + estimates_text(dual);
}

}  // namespace fieldtap::report::inline render
