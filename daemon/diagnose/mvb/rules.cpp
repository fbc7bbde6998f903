#include "daemon/diagnose/mvb/rules.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/diagnose/mvb/sources.h"
#include "decoders/mvb/message.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::diagnose::mvb {
namespace {

// One finding for all the ports that have a life of this kind, since one device's fault shows in
// many. On a live bus, those that hold are kept apart from those that are over.
template <typename LifeOf>
void find_ports(Findings& findings, std::span<Source> sources, v1::FindingKind kind, bool mild,
                std::string_view what, LifeOf life_of) {
  std::array<Found, 2> groups{Found{.kind = kind, .mild = mild}, Found{.kind = kind, .mild = mild}};
  for (const Source& source : sources) {
    if (source.port == nullptr || source.silence_explained) continue;
    const Life life = life_of(*source.port);
    if (life.count == 0) continue;
    Found& found = groups[life.active || !findings.live() ? 0 : 1];
    found.life += life;
    found.ports.push_back(source.address());
  }
  for (Found& found : groups) {
    found.evidence = fmt::format("{}: {}.", capitalised(ports_text(found.ports)), what);
    if (discards_damage(findings.bus()))
      found.evidence += " This sniffer discards frames with a bad check, so it may be damage.";
    // Those that are not polled only suffer.
    if (kind == FINDING_KIND_POLLS_MISSED) found.ports.clear();
    findings.add(std::move(found));
  }
}

void find_port_symptoms(Findings& findings, std::span<Source> sources) {
  find_ports(findings, sources, FINDING_KIND_PORT_STALE, false, "no fresh data reaches the sinks",
             [&](const v1::Port& port) {
               if (port.state() != v1::PORT_STATE_STALE) return Life{};
               return findings.state(true, port.stale_spells(), port.stale_spells_seen(), {});
             });
  find_ports(findings, sources, FINDING_KIND_PORT_WITHOUT_SOURCE, false,
             "polled, but never answered", [&](const v1::Port& port) {
               if (port.state() != v1::PORT_STATE_NO_SOURCE) return Life{};
               return findings.state(true, port.unanswered(), port.unanswered_seen(), {});
             });
  find_ports(findings, sources, FINDING_KIND_POLLS_MISSED, false,
             "the master left out polls that were due", [&](const v1::Port& port) {
               return findings.moments(port.missed_polls(), port.missed_polls_seen());
             });
  find_ports(findings, sources, FINDING_KIND_PORT_STALE, true,
             "for a while no fresh data reached the sinks", [&](const v1::Port& port) {
               // Polls that were left out are the cause, and have their own finding.
               const bool own = port.state() != v1::PORT_STATE_STALE && port.missed_polls() == 0;
               return findings.moments(own ? port.stale_spells() : 0, port.stale_spells_seen());
             });
}

void find_frozen_life_signs(Findings& findings, const v1::Port& port) {
  for (const v1::LifeSign& sign : port.life_signs()) {
    const Life life =
        findings.state(sign.frozen(), sign.freezes(), sign.freezes_seen(), sign.thaws_seen());
    std::string what =
        sign.frozen() ? "has stopped changing" : "stopped changing " + times_text(life.count);
    if (!sign.frozen() && life.count == 1 && life.seen.has_first())
      what = "stood still for " + to_string(span_of(life.seen));
    findings.add({.kind = FINDING_KIND_LIFE_SIGN_FROZEN,
                  .life = life,
                  .evidence = fmt::format(
                      "The life sign '{}' of port {} {}, while the port went on answering.",
                      printable(sign.name()), port_name(port.address()), what),
                  .mild = !sign.frozen(),
                  .ports = {port.address()}});
  }
}

void find_stopped_counters(Findings& findings) {
  Found found{.kind = FINDING_KIND_LIFE_SIGN_FROZEN, .advised = true, .harmless = true};
  const v1::Port* first = nullptr;
  for (const v1::Port& port : findings.bus().ports()) {
    if (!port.has_stopped_counter() || port.state() != v1::PORT_STATE_FRESH) continue;
    if (first == nullptr) first = &port;
    found.life += findings.state(true, 1, port.stopped_counter().seen(), {});
    found.ports.push_back(port.address());
  }
  if (first == nullptr) return;
  found.evidence = fmt::format(
      "Byte {} of port {} counted like a life sign, and has stood still for {} replies.{} If it is "
      "one, the source's application has stopped. Declare it in the config, and this is a fault.",
      first->stopped_counter().byte(), port_name(first->address()),
      first->stopped_counter().replies(),
      found.ports.size() > 1
          ? fmt::format(" So has a counter of {}.", ports_text(std::span(found.ports).subspan(1)))
          : "");
  findings.add(std::move(found));
}

void find_status_faults(Findings& findings, const v1::Station& station) {
  using Status = fieldtap::mvb::DeviceStatus;
  struct Flag {
    std::uint16_t mask;
    std::string_view name;
    std::string_view text;
  };
  constexpr std::array kFlags{Flag{Status::kDeviceFault, "SDD", "a fault of its own"},
                              Flag{Status::kSystemFault, "SSD", "a fault in what it controls"},
                              Flag{Status::kNotReady, "DNR", "that it is not ready"},
                              Flag{Status::kForced, "FRC", "that a port is forced to a value"}};
  const v1::MvbDevice& device = station.mvb();
  const std::uint32_t status = station.present() ? device.status() & Status::kFaults : 0;
  const bool holds = status != 0;
  std::vector<std::string> reported;
  for (const auto& [mask, name, text] : kFlags) {
    if (holds ? (status & mask) != 0 : device.last_fault_flags().find(name) != std::string::npos)
      reported.push_back(fmt::format("{} ({})", text, name));
  }
  Found found{.kind = FINDING_KIND_DEVICE_FAULT,
              .life = findings.state(holds, device.fault_statuses(), device.fault_statuses_seen(),
                                     device.faults_cleared_seen()),
              .evidence = fmt::format("Device {} {} {}", station.address(),
                                      holds ? "reports" : "reported", fmt::join(reported, " and ")),
              .mild = (status & Status::kDeviceFault) == 0,
              .explains = {{.kinds = {FINDING_KIND_LINE_DISTURBED}}}};
  if (!holds && device.faults_cleared() == 1 && found.life.seen.has_first()) {
    found.evidence += ", for about " + to_string(span_of(found.life.seen));
  } else if (!holds) {
    found.evidence += ", " + times_text(std::max<Count>(device.faults_cleared(), 1));
  }
  found.evidence += '.';
  if (device.disturbed_statuses() > 0 && !device.disturbed_line().empty()) {
    found.evidence += fmt::format(" It also reported line {} as disturbed (RLD).",
                                  printable(device.disturbed_line()));
  }
  findings.blame(station.address(), std::move(found));
}

void find_refused_calls(Findings& findings, const v1::Station& station) {
  const v1::MvbDevice& device = station.mvb();
  const Count refused = device.refused_calls();
  const Count calls = std::max(device.calls(), refused);
  const auto reason = static_cast<std::uint8_t>(device.refusal_reason());
  findings.blame(
      station.address(),
      {.kind = FINDING_KIND_CALLS_REFUSED,
       .life = findings.moments(refused, device.refused_calls_seen()),
       .evidence = fmt::format(
           "Device {} refused {} {} to it. The last came from device {}: reason {}, {}.",
           station.address(), refused == calls && calls > 1 ? "all" : fmt::format("{} of", refused),
           counted(calls, "call"), device.refused_caller(), reason,
           fieldtap::mvb::reason_text(reason)),
       .mild = refused < 3 || 10 * refused < 9 * calls,
       .harmless = 100 * refused < calls});
}

// A garble may swallow the poll after it, and noise may hit three replies of a port in a row.
void charge_to_noise(Findings& findings, v1::FindingKind kind) {
  Found* const noise = findings.find([kind](const Found& each) { return each.kind == kind; });
  if (noise == nullptr) return;
  noise->explains.push_back({.kinds = {FINDING_KIND_POLLS_MISSED},
                             .whole_bus = true,
                             .at_most = 2 * findings.bus().damaged_frames()});
  const auto is_stale = [](const v1::Port& port) { return port.state() == v1::PORT_STATE_STALE; };
  // One that stays stale under light noise has a fault of its own.
  if (!noise->mild || std::ranges::none_of(findings.bus().ports(), is_stale))
    noise->explains.push_back({.kinds = {FINDING_KIND_PORT_STALE}, .whole_bus = true});
}

// A spike has no bytes to speak of.
void count_spikes(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  Found* const noise =
      findings.find([](const Found& each) { return each.kind == FINDING_KIND_LINE_NOISE; });
  if (noise == nullptr || bus.mvb().spikes() == 0) return;
  const std::string spikes =
      counted(bus.mvb().spikes(), "spike") + " of noise came between the frames.";
  noise->evidence =
      bus.damaged_frames() == 0 && !noise->advised ? spikes : noise->evidence + ' ' + spikes;
}

}  // namespace

void find(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  std::vector<Source> sources = sources_of(bus);
  const Count explained_damage = find_in_replies(findings, sources);
  find_in_absences(findings, sources, explained_damage);
  find_in_administration(findings);
  find_in_lines(findings, sources);
  for (const v1::Station& station : bus.stations()) {
    find_status_faults(findings, station);
    find_refused_calls(findings, station);
  }
  for (const v1::Port& port : bus.ports()) find_frozen_life_signs(findings, port);
  find_stopped_counters(findings);
  find_port_symptoms(findings, sources);
  charge_to_noise(findings, FINDING_KIND_LINE_NOISE);
  charge_to_noise(findings, FINDING_KIND_PERIODIC_INTERFERENCE);
  count_spikes(findings);
}

}  // namespace fieldtap::diagnose::mvb
