#include "daemon/report/findings.h"

#include <algorithm>
#include <array>
#include <vector>

#include <fmt/format.h>

#include "daemon/report/mvb/section.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::report::mvb {
namespace {

v1::Arbitration arbitration_of(const v1::MvbBus& own) {
  if (own.trailers() > 0) return v1::ARBITRATION_BIT_STUFFING;
  if (own.idle_event_polls() + own.search_telegrams() > 0) return v1::ARBITRATION_EVENT_POLLING;
  const bool polls = own.empty_message_polls() + own.message_packets() > 0;
  return polls ? v1::ARBITRATION_DIRECT_POLLING : v1::ARBITRATION_UNSPECIFIED;
}

void derive_figures(v1::MvbBus& own) {
  own.set_arbitration(arbitration_of(own));
  own.clear_cost_per_message();
  if (const auto found = static_cast<double>(own.found_by_event() + own.found_by_trailer());
      found > 0) {
    v1::MessageCost& cost = *own.mutable_cost_per_message();
    cost.set_telegrams(static_cast<double>(own.search_telegrams()) / found);
    cost.set_collisions(static_cast<double>(own.collisions()) / found);
    cost.set_silences(static_cast<double>(own.silences()) / found);
    if (own.has_arbitration_us()) cost.set_time_us(own.arbitration_us() / found);
  }
  if (own.scheduled_us() <= 0) return;
  own.set_periodic_share(own.periodic_us() / own.scheduled_us());
  own.set_sporadic_share(own.sporadic_us() / own.scheduled_us());
}

// One finding for all the ports that `applies` to, since one device's fault shows in many.
void find_ports(v1::Bus& bus, v1::Severity severity, std::string_view what,
                bool (*applies)(const v1::Port&)) {
  constexpr std::size_t kNamed = 8;
  std::vector<std::string> names;
  for (const v1::Port& port : bus.ports()) {
    if (applies(port)) names.push_back(port_text(port));
  }
  const std::size_t count = names.size();
  if (count == 0) return;
  names.resize(std::min(count, kNamed));
  add_finding(bus, severity, std::nullopt,
              fmt::format("{} {}{}: {}", count == 1 ? "Port" : "Ports", fmt::join(names, ", "),
                          count > kNamed ? fmt::format(" and {} more", count - kNamed) : "", what));
}

void find_port_faults(v1::Bus& bus) {
  find_ports(bus, v1::SEVERITY_FAULT, "the source has stopped answering. Check that device.",
             [](const v1::Port& port) { return port.state() == v1::PORT_STATE_SILENT; });
  find_ports(bus, v1::SEVERITY_FAULT,
             "no fresh data reaches the sinks. Check the master's poll list, and that only one "
             "device is the source, with the size that the master asks for.",
             [](const v1::Port& port) { return port.state() == v1::PORT_STATE_STALE; });
  find_ports(bus, v1::SEVERITY_WARNING,
             "polled, but never answered. The source is absent, or not set up for it.",
             [](const v1::Port& port) { return port.state() == v1::PORT_STATE_NO_SOURCE; });
  find_ports(bus, v1::SEVERITY_WARNING, "some polls went unanswered. Check the source's connector.",
             [](const v1::Port& port) {
               return port.state() == v1::PORT_STATE_FRESH && port.unanswered() > 0;
             });
  find_ports(bus, v1::SEVERITY_WARNING,
             "the master left out polls that were due. Look for a change of master, or a periodic "
             "phase that overruns.",
             [](const v1::Port& port) { return port.missed_polls() > 0; });
}

void find_device_faults(v1::Bus& bus) {
  struct Flag {
    std::uint16_t mask;
    v1::Severity severity;
    std::string_view text;
  };
  constexpr std::array kFlags{
      Flag{DeviceStatus::kDeviceFault, v1::SEVERITY_FAULT, "a fault of its own (SDD)"},
      Flag{DeviceStatus::kSystemFault, v1::SEVERITY_WARNING, "a fault in what it controls (SSD)"},
      Flag{DeviceStatus::kNotReady, v1::SEVERITY_WARNING, "that it is not ready (DNR)"},
      Flag{DeviceStatus::kOtherLineDisturbed, v1::SEVERITY_WARNING,
           "that its redundant line is disturbed (RLD). Check that line's cable and terminators"},
      Flag{DeviceStatus::kForced, v1::SEVERITY_WARNING, "that a port is forced to a value (FRC)"}};
  for (const v1::Station& station : bus.stations()) {
    for (const auto& [mask, severity, text] : kFlags) {
      if (!station.present() || (station.mvb().status() & mask) == 0) continue;
      add_finding(bus, severity, station.address(),
                  fmt::format("Device {} reports {}.", station.address(), text));
    }
  }
}

void find_bus_faults(v1::Bus& bus) {
  const v1::MvbBus& own = bus.mvb();
  if (own.wrong_lengths() > 0 && !bus.undersampled()) {
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
                fmt::format("{} had another size than the master asked for. Compare the port sizes "
                            "in the master's and the source's configuration.",
                            counted(own.wrong_lengths(), "slave frame")));
  }
  if (own.reply_gap().max_us() > to_microseconds(kReplyTimeout)) {
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
                fmt::format("A reply came {} after its master frame. By default a master waits "
                            "42.7 µs; check that its reply time-out is set for this line.",
                            us_text(own.reply_gap().max_us())));
  }
  for (int i = bus.events_size(); i-- > 0;) {
    const v1::Event& event = bus.events(i);
    if (event.kind() != v1::EVENT_KIND_MASTER_CHANGED || event.severity() == v1::SEVERITY_INFO) {
      continue;
    }
    return add_finding(bus, v1::SEVERITY_WARNING, event.station(), event.text());
  }
}

}  // namespace

void conclude_section(v1::Bus& bus) {
  derive_figures(*bus.mutable_mvb());
  find_port_faults(bus);
  find_device_faults(bus);
  find_bus_faults(bus);
}

}  // namespace fieldtap::report::mvb
