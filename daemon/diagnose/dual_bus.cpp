#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

bool is_standby(const v1::Redundancy& dual) { return dual.kind() == v1::DUAL_KIND_STANDBY; }

// For the start of a sentence.
std::string side_name(const v1::Redundancy& dual, bool first) {
  if (is_standby(dual)) return first ? "The main bus" : "The standby";
  return first ? "Line A" : "Line B";
}

std::string failure_text(const v1::Bus& bus, const v1::Side& side, bool first) {
  const v1::Redundancy& dual = bus.redundancy();
  const bool in_use = dual.in_use() == side.line();
  const bool unnoticed = !in_use && !(is_standby(dual) && first);
  std::string text =
      side_name(dual, first) + (unnoticed ? " has failed unnoticed." : " has failed.");
  if (!side.missing().empty()) {
    std::vector<std::string> names;
    for (const auto address : side.missing()) names.push_back(station_name(bus, address));
    text += fmt::format(" It lacks station{} {}.", names.size() == 1 ? "" : "s",
                        fmt::join(names, ", "));
  }
  return in_use ? text : text + " Traffic goes on, but the next fault will stop it.";
}

void find_side_damage(Findings& findings, const v1::Side& side, const std::string& name) {
  const v1::Redundancy& dual = findings.bus().redundancy();
  // A failure explains the frames that were missed up to its repair.
  const bool explained = side.failures() > 0 && from_proto(side.missed_frames_seen().last()) <=
                                                    from_proto(side.repairs_seen().last());
  if (explained) return;
  if (side.missed_frames() > 0) {
    findings.add({FINDING_KIND_LINE_DAMAGE,
                  findings.moments(side.missed_frames(), side.missed_frames_seen()),
                  fmt::format("{} lacked or damaged {} that the other line carried.", name,
                              counted(side.missed_frames(), "frame"))});
  } else if (is_standby(dual) && side.line() != dual.in_use()) {
    findings.add({FINDING_KIND_LINE_DAMAGE,
                  findings.moments(side.damaged_frames(), side.damaged_frames_seen()),
                  fmt::format("{} had {}, and may fail when it is needed.", name,
                              counted(side.damaged_frames(), "damaged frame"))});
  }
}

void find_skew(Findings& findings, const v1::Side& side, const std::string& name) {
  constexpr Count kFramesOfASkew = 8;
  if (side.late_copies() < kFramesOfASkew) return;
  const v1::Redundancy& dual = findings.bus().redundancy();
  findings.add(
      {FINDING_KIND_LINE_SKEW, findings.moments(side.late_copies(), side.late_copies_seen()),
       fmt::format(
           "{} is up to {} behind the other line: {} of {} came later than receivers allow.", name,
           us_text(dual.skew().max_us()), side.late_copies(),
           counted(dual.paired_frames(), "frame"))});
}

void find_in_side(Findings& findings, const v1::Side& side, bool first) {
  const v1::Bus& bus = findings.bus();
  const std::string name = side_name(bus.redundancy(), first);
  const bool failed = side.state() == v1::SIDE_STATE_FAILED;
  findings.add(
      {FINDING_KIND_LINE_FAILED,
       findings.state(failed, side.failures(), side.failures_seen(), side.repairs_seen()),
       failed ? failure_text(bus, side, first)
              : fmt::format("{} had {}{}.", name, counted(side.failures(), "failure"),
                            side.state() == v1::SIDE_STATE_WORKING ? ", and works again" : ""),
       !failed});
  const bool unheard = side.state() == v1::SIDE_STATE_UNHEARD;
  findings.add({FINDING_KIND_LINE_UNHEARD,
                findings.state(unheard, side.gaps(), side.gaps_seen(), {}),
                unheard ? name + " is not being listened to."
                        : fmt::format("{} went unheard {}.", name, times_text(side.gaps())),
                !unheard});
  find_skew(findings, side, name);
  if (side.state() == v1::SIDE_STATE_SILENT && bus.frames() > 0) {
    findings.add({FINDING_KIND_LINE_SILENT, findings.throughout(),
                  name + " is silent, so nothing shows that it works."});
  } else if (!failed && !unheard) {
    find_side_damage(findings, side, name);
  }
}

}  // namespace

void find_in_dual_bus(Findings& findings) {
  const v1::Redundancy& dual = findings.bus().redundancy();
  for (int i = 0; i < dual.sides_size(); ++i) find_in_side(findings, dual.sides(i), i == 0);
  findings.add({FINDING_KIND_SLOW_SWITCHOVER,
                findings.moments(dual.late_switchovers(), dual.late_switchovers_seen()),
                fmt::format("{} of {} took longer than the limit of {}; the longest took {}.",
                            dual.late_switchovers(), counted(dual.recovery().count(), "switchover"),
                            us_text(dual.recovery_limit_us()), us_text(dual.recovery().max_us()))});
  if (dual.unpaired_frames() > dual.paired_frames() / 100) {
    findings.add({FINDING_KIND_LINES_DIFFER,
                  findings.moments(dual.unpaired_frames(), dual.unpaired_frames_seen()),
                  counted(dual.unpaired_frames(), "frame") +
                      " found no copy on the other line, so only the line in use was measured."});
  }
  findings.add({FINDING_KIND_STRAY_FRAMES,
                findings.moments(dual.stray_frames(), dual.stray_frames_seen()),
                counted(dual.stray_frames(), "frame") +
                    " of data went over the side that was not in use, and were not measured."});
}

}  // namespace fieldtap::diagnose
