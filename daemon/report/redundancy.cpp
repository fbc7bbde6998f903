#include "daemon/report/redundancy.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/report/findings.h"
#include "daemon/report/reliability.h"
#include "daemon/report/text.h"

namespace fieldtap::report {
namespace redundancy {
namespace {

constexpr std::array kLines{"A", "B"};
constexpr int kSwitchoversShown = 10;

bool is_standby(const v1::Redundancy& dual) { return dual.kind() == v1::DUAL_KIND_STANDBY; }

// For the start of a sentence.
std::string side_name(const v1::Redundancy& dual, const std::string& line) {
  if (is_standby(dual)) return line == "A" ? "The main bus" : "The standby";
  return line == "A" ? "Line A" : "Line B";
}

std::string side_label(const v1::Redundancy& dual, const std::string& line) {
  if (is_standby(dual)) return line == "A" ? "A (main)" : "B (standby)";
  return line == "A" ? "A" : "B";
}

std::string failure_text(const v1::Bus& bus, const v1::Side& side) {
  const v1::Redundancy& dual = bus.redundancy();
  const bool in_use = dual.in_use() == side.line();
  const bool unnoticed = !in_use && (!is_standby(dual) || side.line() == "B");
  std::string text =
      side_name(dual, side.line()) + (unnoticed ? " has failed unnoticed." : " has failed.");
  if (!side.missing().empty()) {
    std::vector<std::string> names;
    for (const auto address : side.missing()) names.push_back(station_name(bus, address));
    text += fmt::format(" It lacks station{} {}.", names.size() == 1 ? "" : "s",
                        fmt::join(names, ", "));
  }
  if (!in_use) text += " Traffic goes on, but the next fault will stop it.";
  return text + " Check its cable, and that its sniffer was connected and recording.";
}

void find_side_faults(const v1::Side& side, v1::Bus& bus) {
  const std::string name = side_name(bus.redundancy(), side.line());
  const auto warn = [&](std::string text) {
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt, std::move(text));
  };
  if (side.state() == v1::SIDE_STATE_FAILED) {
    add_finding(bus, v1::SEVERITY_FAULT, std::nullopt, failure_text(bus, side));
  } else if (side.state() == v1::SIDE_STATE_UNHEARD) {
    warn(name + " is not being listened to. Check its sniffer.");
  } else if (side.state() == v1::SIDE_STATE_SILENT && bus.frames() > 0) {
    warn(name +
         " is silent, so nothing shows that it works. If it should carry frames now, it has "
         "failed.");
  } else if (side.failures() > 0) {
    warn(fmt::format("{} had {}, and works again.", name, counted(side.failures(), "failure")));
  } else if (side.missed_frames() > 0) {
    warn(
        fmt::format("{} lacked or damaged {} that the other line carried. Check its termination "
                    "and connectors.",
                    name, counted(side.missed_frames(), "frame")));
  } else if (side.damaged_frames() > 0 && is_standby(bus.redundancy()) &&
             side.line() != bus.redundancy().in_use()) {
    warn(fmt::format("{} had {}. Check it before it is needed.", name,
                     counted(side.damaged_frames(), "damaged frame")));
  }
}

void find_dual_faults(v1::Bus& bus) {
  const v1::Redundancy& dual = bus.redundancy();
  if (dual.late_switchovers() > 0) {
    add_finding(bus, v1::SEVERITY_FAULT, std::nullopt,
                fmt::format("{} of {} took longer than the limit of {}; the longest took {}.",
                            dual.late_switchovers(), counted(dual.recovery().count(), "switchover"),
                            us_text(dual.recovery_limit_us()), us_text(dual.recovery().max_us())));
  }
  if (dual.unpaired_frames() > dual.paired_frames() / 100) {
    add_finding(
        bus, v1::SEVERITY_WARNING, std::nullopt,
        fmt::format(
            "{} found no copy on the other line, so only the line in use was measured. If "
            "the sniffers' clocks differ, allow a larger skew; if the lines carry different "
            "frames, the bus is not mirrored.",
            counted(dual.unpaired_frames(), "frame")));
  }
  if (dual.stray_frames() > 0) {
    add_finding(
        bus, v1::SEVERITY_INFO, std::nullopt,
        fmt::format(
            "{} of data went over the side that was not in use, and are not measured. A few "
            "are normal around a switchover; many show that the bus is mirrored or split.",
            counted(dual.stray_frames(), "frame")));
  }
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
}  // namespace redundancy

void fill_redundancy(const measure::Measurements& measurements, const Exporter& exporter,
                     v1::Bus& bus) {
  using redundancy::kLines;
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

void conclude_redundancy(v1::Bus& bus) {
  if (!bus.has_redundancy()) return;
  estimate_reliability(*bus.mutable_redundancy());
  for (const v1::Side& side : bus.redundancy().sides()) redundancy::find_side_faults(side, bus);
  redundancy::find_dual_faults(bus);
}

std::string redundancy_text(const v1::Bus& bus) {
  if (!bus.has_redundancy()) return "";
  const v1::Redundancy& dual = bus.redundancy();
  return redundancy::sides_text(dual) + redundancy::switchovers_text(dual) +
         redundancy::estimates_text(dual);
}

}  // namespace fieldtap::report
