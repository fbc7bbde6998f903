#include "daemon/diagnose/mvb/rules.h"

#include <algorithm>
#include <array>
#include <ranges>

#include <fmt/format.h>

#include "decoders/mvb/supervision.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::diagnose::mvb {
namespace {

using fieldtap::mvb::DeviceStatus;

// One finding for all the ports that have a life of this kind, since one device's fault shows in
// many. On a live bus, those that hold are kept apart from those that are over.
template <typename LifeOf>
void find_ports(Findings& findings, v1::FindingKind kind, bool mild, std::string_view what,
                LifeOf life_of) {
  constexpr std::size_t kNamed = 8;
  std::array<Found, 2> groups{Found{.kind = kind, .mild = mild}, Found{.kind = kind, .mild = mild}};
  for (const v1::Port& port : findings.bus().ports()) {
    const Life life = life_of(port);
    if (life.count == 0) continue;
    Found& found = groups[life.active || !findings.live() ? 0 : 1];
    found.life += life;
    found.ports.push_back(port.address());
  }
  for (Found& found : groups) {
    const std::size_t count = found.ports.size();
    std::vector<std::string> names(std::min(count, kNamed));
    for (std::size_t i = 0; i < names.size(); ++i) names[i] = port_name(found.ports[i]);
    found.evidence =
        fmt::format("{} {}{}: {}.", count == 1 ? "Port" : "Ports", fmt::join(names, ", "),
                    count > kNamed ? fmt::format(" and {} more", count - kNamed) : "", what);
    // Those that are not polled only suffer.
    if (kind == FINDING_KIND_POLLS_MISSED) found.ports.clear();
    findings.add(std::move(found));
  }
}

void find_port_faults(Findings& findings) {
  const auto in_state = [&](v1::PortState state) {
    return [&findings, state](const v1::Port& port) {
      if (port.state() != state) return Life{};
      return state == v1::PORT_STATE_STALE
                 ? findings.state(true, port.stale_spells(), port.stale_spells_seen(), {})
                 : findings.state(true, port.unanswered(), port.unanswered_seen(), {});
    };
  };
  find_ports(findings, FINDING_KIND_PORT_SILENT, false, "the source has stopped answering",
             in_state(v1::PORT_STATE_SILENT));
  find_ports(findings, FINDING_KIND_PORT_STALE, false, "no fresh data reaches the sinks",
             in_state(v1::PORT_STATE_STALE));
  find_ports(findings, FINDING_KIND_PORT_WITHOUT_SOURCE, false, "polled, but never answered",
             in_state(v1::PORT_STATE_NO_SOURCE));
  find_ports(findings, FINDING_KIND_PORT_SILENT, true, "some polls went unanswered",
             [&](const v1::Port& port) {
               const bool fresh = port.state() == v1::PORT_STATE_FRESH;
               return findings.moments(fresh ? port.unanswered() : 0, port.unanswered_seen());
             });
  find_ports(findings, FINDING_KIND_POLLS_MISSED, false, "the master left out polls that were due",
             [&](const v1::Port& port) {
               return findings.moments(port.missed_polls(), port.missed_polls_seen());
             });
  find_ports(findings, FINDING_KIND_PORT_STALE, true, "for a while no fresh data reached the sinks",
             [&](const v1::Port& port) {
               // Polls that were left out are the cause, and have their own finding.
               const bool own = port.state() != v1::PORT_STATE_STALE && port.missed_polls() == 0;
               return findings.moments(own ? port.stale_spells() : 0, port.stale_spells_seen());
             });
}

void find_status_faults(Findings& findings, const v1::Station& station) {
  struct Flag {
    std::uint16_t mask;
    std::string_view text;
  };
  constexpr std::array kFlags{
      Flag{DeviceStatus::kDeviceFault, "a fault of its own (SDD)"},
      Flag{DeviceStatus::kSystemFault, "a fault in what it controls (SSD)"},
      Flag{DeviceStatus::kNotReady, "that it is not ready (DNR)"},
      Flag{DeviceStatus::kForced, "that a port is forced to a value (FRC)"}};
  const auto address = station.address();
  const v1::MvbDevice& device = station.mvb();
  const std::uint32_t status = station.present() ? device.status() : 0;
  bool reports = false;
  for (const auto& [mask, text] : kFlags) {
    if ((status & mask) == 0) continue;
    reports = true;
    findings.blame(
        address,
        {FINDING_KIND_DEVICE_FAULT,
         findings.state(true, device.fault_statuses(), device.fault_statuses_seen(), {}),
         fmt::format("Device {} reports {}.", address, text), mask != DeviceStatus::kDeviceFault});
  }
  if (!reports) {
    findings.blame(
        address,
        {FINDING_KIND_DEVICE_FAULT,
         findings.state(false, device.fault_statuses(), device.fault_statuses_seen(), {}),
         fmt::format("Device {} reported {} in its status, {}.", address,
                     printable(device.last_fault_flags()), times_text(device.fault_statuses())),
         true});
  }
  const bool disturbed = (status & DeviceStatus::kOtherLineDisturbed) != 0;
  findings.add(
      {.kind = FINDING_KIND_LINE_DISTURBED,
       .life = findings.state(disturbed, device.disturbed_statuses(),
                              device.disturbed_statuses_seen(), {}),
       .evidence = fmt::format("Device {} {} that its redundant line {} disturbed (RLD).", address,
                               disturbed ? "reports" : "reported", disturbed ? "is" : "was"),
       .about = address});
}

void find_takeovers(Findings& findings, const v1::Station& station) {
  const v1::MvbDevice& device = station.mvb();
  Life life = findings.moments(device.takeovers(), device.takeovers_seen());
  // Each status poll of either looks like a takeover, as long as both claim to be master.
  const v1::Station* const rival = find_station(findings.bus(), device.replaced_master());
  const auto claims = [](const v1::Station& each) {
    return each.present() &&
           DeviceStatus{static_cast<std::uint16_t>(each.mvb().status())}.is_master();
  };
  if (life.count > 0 && rival != nullptr && rival->mvb().takeovers() > 0 &&
      rival->mvb().replaced_master() == station.address() && claims(station) && claims(*rival)) {
    if (rival->address() < station.address()) return;
    life += findings.moments(rival->mvb().takeovers(), rival->mvb().takeovers_seen());
    return findings.add({.kind = FINDING_KIND_TWO_MASTERS,
                         .life = life,
                         .evidence = fmt::format("Devices {} and {} both claim to be master.",
                                                 station.address(), rival->address()),
                         .stations = {station.address(), rival->address()}});
  }
  findings.add({.kind = FINDING_KIND_MASTER_TAKEOVER,
                .life = life,
                .evidence = fmt::format(
                    "Device {} became master in place of device {}; no handover was heard.",
                    station.address(), device.replaced_master()),
                .about = station.address(),
                .stations = {device.replaced_master()}});
}

// Minutes that were stored before takeovers were counted have only the event.
void find_uncounted_takeover(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  if (std::ranges::any_of(bus.stations(),
                          [](const auto& each) { return each.mvb().takeovers() > 0; }))
    return;
  for (const v1::Event& event : bus.events() | std::views::reverse) {
    if (event.kind() != EVENT_KIND_MASTER_CHANGED || event.severity() == v1::SEVERITY_INFO)
      continue;
    v1::Seen seen;
    if (event.has_time()) widen(seen, event.time());
    return findings.add({.kind = FINDING_KIND_MASTER_TAKEOVER,
                         .life = findings.moments(1, seen),
                         .evidence = event.text(),
                         .about = event.station()});
  }
}

void find_late_replies(Findings& findings) {
  const v1::MvbBus& own = findings.bus().mvb();
  const double timeout_us = to_microseconds(fieldtap::mvb::kReplyTimeout);
  if (own.reply_gap().max_us() <= timeout_us) return;
  Found found{
      FINDING_KIND_LATE_REPLY,
      findings.moments(std::max<Count>(own.late_replies(), 1), own.late_replies_seen()),
      fmt::format("A reply came {} after its master frame.", us_text(own.reply_gap().max_us()))};
  for (const v1::Port& port : findings.bus().ports()) {
    if (port.response().max_us() > timeout_us) found.ports.push_back(port.address());
  }
  for (const v1::Station& station : findings.bus().stations()) {
    if (station.response().max_us() > timeout_us) found.stations.push_back(station.address());
  }
  findings.add(std::move(found));
}

}  // namespace

void find(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  find_port_faults(findings);
  for (const v1::Station& station : bus.stations()) {
    find_status_faults(findings, station);
    find_takeovers(findings, station);
  }
  find_uncounted_takeover(findings);
  if (!bus.undersampled()) {
    findings.add({FINDING_KIND_PORT_SIZE_MISMATCH,
                  findings.moments(bus.mvb().wrong_lengths(), bus.mvb().wrong_lengths_seen()),
                  counted(bus.mvb().wrong_lengths(), "slave frame") +
                      " had another size than the master asked for."});
  }
  find_late_replies(findings);
}

}  // namespace fieldtap::diagnose::mvb
