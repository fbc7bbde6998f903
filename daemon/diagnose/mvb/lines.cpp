// The two redundant lines: as the sniffer hears them, and as the devices report them.

#include <algorithm>

#include <fmt/format.h>

#include "daemon/diagnose/mvb/sources.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::diagnose::mvb {
namespace {

constexpr Count kFramesOfALine = 16;
constexpr std::string_view kRedundancyLost = " Traffic goes on, but the next fault will stop it.";

Count lacking(const v1::MvbFaults& faults, char line) {
  return line == 'A' ? faults.lacking_on_a() : faults.lacking_on_b();
}

const v1::Seen& lacking_seen(const v1::MvbFaults& faults, char line) {
  return line == 'A' ? faults.lacking_on_a_seen() : faults.lacking_on_b_seen();
}

// Whether the line lacked one frame after another of this sender, while it carried others.
bool is_cut_off(const v1::MvbFaults& faults, char line) {
  const Count frames = lacking(faults, line);
  return frames > 1 && 5 * faults.lacking_again() >= 4 * (frames - 1);
}

// A line that lacks the master carries only the replies of the devices on this side of the break.
bool is_master_cut_off(const v1::Bus& bus, char line) {
  const v1::MvbFaults& faults = bus.mvb().master_faults();
  return lacking(faults, line) >= kFramesOfALine && faults.lacking_again() > 2 &&
         10 * faults.lacking_in_a_row() >= 9 * lacking(faults, line);
}

// Returns whether it found one.
bool find_cut(Findings& findings, std::span<Source> sources, char line) {
  const v1::Bus& bus = findings.bus();
  const bool master = is_master_cut_off(bus, line);
  Group beyond =
      those(sources, [&](const Source& each) { return is_cut_off(each.faults(), line); });
  const Group others = those(sources, [&](const Source& each) {
    return lacking(each.faults(), line) > 1 && !is_cut_off(each.faults(), line);
  });
  const auto frames = [line](const v1::MvbFaults& faults) { return lacking(faults, line); };
  if (!master && (sum_of(beyond, &v1::MvbFaults::lacking_again) < 2 ||
                  sum_of(beyond, frames) < sum_of(others, frames)))
    return false;
  // One that is polled seldom has been missed just once.
  if (others.empty())
    beyond = those(sources, [&](const Source& each) { return lacking(each.faults(), line) > 0; });
  Found found{.kind = FINDING_KIND_LINE_CUT};
  blame(beyond, found);
  found.about.reset();
  for (const Source* each : beyond)
    found.life +=
        findings.moments(lacking(each->faults(), line), lacking_seen(each->faults(), line));
  std::string lacks = beyond.empty() ? "" : names_text(beyond);
  if (master) {
    const v1::MvbFaults& faults = bus.mvb().master_faults();
    found.life += findings.moments(lacking(faults, line), lacking_seen(faults, line));
    lacks = beyond.empty() ? "the master" : "the master and of " + lacks;
  }
  found.evidence = fmt::format(
      "Line {} lacks the frames of {}, and carries the rest. The break lies between those and the "
      "devices that it still carries.{}",
      line, lacks, kRedundancyLost);
  found.explains = {
      {.kinds = {FINDING_KIND_LINE_DAMAGE, FINDING_KIND_LINE_FAILED, FINDING_KIND_LINES_DIFFER},
       .whole_bus = true}};
  findings.add(std::move(found));
  return true;
}

// The sniffer gives each frame once, and it has come from line B for long.
void find_forsaken_line(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const v1::MvbBus& own = bus.mvb();
  if (bus.has_redundancy() || own.line_b_frames() < kFramesOfALine) return;
  if (own.line_a_frames() == 0 && !discards_damage(bus)) {
    findings.add(
        {FINDING_KIND_LINE_FAILED, findings.throughout(),
         "Line A has failed, or the sniffer is not connected to it: every frame came on line B.",
         true});
  } else if (own.line_a_frames() >= kFramesOfALine &&
             from_proto(own.line_a_frames_seen().last()) <=
                 from_proto(own.line_b_frames_seen().first())) {
    findings.add({.kind = FINDING_KIND_LINE_FAILED,
                  .life = findings.state(true, 1, own.line_b_frames_seen(), {}),
                  .evidence =
                      "Line A may have failed: the sniffer, which gives each frame from one "
                      "line only, changed to line B and has stayed there.",
                  .harmless = true});
  }
}

bool reports_disturbance(const v1::Station& device) {
  return device.present() &&
         (device.mvb().status() & fieldtap::mvb::DeviceStatus::kOtherLineDisturbed) != 0;
}

// `line` is empty in an older history.
void find_reported(Findings& findings, std::span<Source> sources, const std::string& line) {
  const Group reporters = those(sources, [&](const Source& each) {
    return each.device != nullptr && each.device->mvb().disturbed_statuses() > 0 &&
           each.device->mvb().disturbed_line() == line;
  });
  if (reporters.empty()) return;
  Found found;
  for (const Source* each : reporters) {
    const v1::MvbDevice& device = each->device->mvb();
    found.life +=
        findings.state(reports_disturbance(*each->device), device.disturbed_statuses(),
                       device.disturbed_statuses_seen(), device.disturbances_cleared_seen());
  }
  // The scan may not have come to the others since.
  const Group content = those(sources, [&](const Source& each) {
    return each.device != nullptr && each.device->mvb().has_status() &&
           each.device->mvb().disturbed_statuses() == 0 &&
           from_proto(each.device->last_seen()) > from_proto(found.life.seen.first());
  });
  const std::string name = line.empty() ? "the redundant line" : "line " + line;
  const bool holds = found.life.active;
  found.mild = !holds;
  if (reporters.size() == 1) {
    found.kind = FINDING_KIND_LINE_DISTURBED;
    found.about = reporters.front()->address();
    found.evidence = fmt::format("Device {} {} that {} {} disturbed (RLD).", *found.about,
                                 holds ? "reports" : "reported", name, holds ? "is" : "was");
    return findings.add(std::move(found));
  }
  found.advised = true;
  const std::string who = fmt::format("{} {} it as disturbed (RLD)", names_text(reporters),
                                      holds ? "report" : "reported");
  if (content.empty()) {
    found.kind = FINDING_KIND_LINE_FAILED;
    found.evidence = fmt::format(
        "{} {}failed: {}, and none says otherwise.{} Check its cable and its terminators.",
        capitalised(name), holds ? "has " : "", who, holds ? kRedundancyLost : "");
  } else {
    found.kind = FINDING_KIND_LINE_CUT;
    found.stations = devices_in(reporters);
    found.evidence = fmt::format(
        "{} {} cut or poor in one place: {}, and {} not.{} Check its cable and connectors between "
        "the two groups.",
        capitalised(name), holds ? "is" : "was", who, names_text(content),
        holds ? kRedundancyLost : "");
  }
  findings.add(std::move(found));
}

}  // namespace

void find_in_lines(Findings& findings, std::span<Source> sources) {
  find_forsaken_line(findings);
  for (const char line : {'A', 'B'}) {
    const auto& sides = findings.bus().redundancy().sides();
    const bool failed = std::ranges::any_of(sides, [&](const v1::Side& side) {
      return side.line() == std::string(1, line) &&
             (side.state() == v1::SIDE_STATE_FAILED || side.failures() > 0);
    });
    // What the sniffer hears says more than what the devices report.
    if (!find_cut(findings, sources, line) && !failed) find_reported(findings, sources, {line});
  }
  find_reported(findings, sources, "");
}

}  // namespace fieldtap::diagnose::mvb
