#include "daemon/report/findings.h"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "daemon/report/comparisons.h"
#include "daemon/report/redundancy.h"
#include "daemon/report/section.h"
#include "decoders/base/text.h"

namespace fieldtap::report {
namespace {

std::string times_text(std::uint64_t count) {
  return count == 1 ? "once" : fmt::format("{} times", count);
}

void find_damaged_frames(v1::Bus& bus, std::uint64_t count) {
  add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
              fmt::format("{} of {} arrived damaged. Check termination, shielding and connectors, "
                          "the sniffer's own among them.",
                          count, counted(bus.frames() + bus.damaged_frames(), "frame")));
}

void find_snapped_frames(v1::Bus& bus) {
  add_finding(
      bus, v1::SEVERITY_WARNING, std::nullopt,
      fmt::format("The capture's snap length cut {} of {}, which is no fault of the bus. "
                  "The load is too low, and unanswered requests, slave states, message "
                  "cycles, queues and verdicts cannot be trusted. Capture again with a larger one.",
                  bus.snapped_frames(), counted(bus.frames() + bus.damaged_frames(), "frame")));
  if (bus.damaged_frames() > bus.snapped_frames())
    find_damaged_frames(bus, bus.damaged_frames() - bus.snapped_frames());
}

void find_unreadable_input(v1::Bus& bus) {
  const std::uint64_t unreadable = bus.junk_bytes() + bus.damaged_bytes();
  if (bus.snapped_frames() > 0) {
    find_snapped_frames(bus);
  } else if (bus.undersampled() && bus.frames() > 0 && bus.damaged_frames() > 0) {
    add_finding(
        bus, v1::SEVERITY_INFO, std::nullopt,
        fmt::format("{} of {} could not be read. A sample rate of {:.4g} MHz is too low to "
                    "read them all, so this damage is the sampler's and says nothing about "
                    "the bus. Sample four times as fast to judge the line.",
                    bus.damaged_frames(), counted(bus.frames() + bus.damaged_frames(), "frame"),
                    bus.sample_rate() / 1e6));
  } else if (unreadable > bus.frame_bytes() && (bus.frames() == 0 || unreadable > 100)) {
    add_finding(bus, v1::SEVERITY_FAULT, std::nullopt,
                fmt::format("{} of the {} heard make valid frames. Check the baud rate, and the "
                            "polarity: lines A and B may be swapped.",
                            bus.frames() == 0 ? "None" : std::to_string(bus.frame_bytes()),
                            counted(unreadable + bus.frame_bytes(), "byte")));
  } else if (bus.damaged_frames() > 0) {
    find_damaged_frames(bus, bus.damaged_frames());
  } else if (bus.junk_bytes() > 0) {
    add_finding(
        bus, v1::SEVERITY_INFO, std::nullopt,
        fmt::format("{} belonged to no frame. A few are normal where a capture starts or ends.",
                    counted(bus.junk_bytes(), "byte")));
  }
  if (bus.gaps() > 0) {
    const std::string lost =
        bus.lost_frames() > 0 ? " and lacks " + counted(bus.lost_frames(), "frame") : "";
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
                fmt::format("The capture has {}{}. That is the listener's fault, not the bus's.",
                            counted(bus.gaps(), "gap"), lost));
  }
}

void find_outages(v1::Bus& bus) {
  if (bus.silent()) {
    add_finding(bus, v1::SEVERITY_FAULT, std::nullopt,
                "The bus is silent. Check that its master runs and that the sniffer is connected.");
  } else if (const auto silences = count_events(bus, v1::EVENT_KIND_BUS_SILENT); silences > 0) {
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
                fmt::format("The bus was silent for seconds, {}.", times_text(silences)));
  }
  if (const auto losses = count_events(bus, v1::EVENT_KIND_TOKEN_LOST); losses > 0) {
    add_finding(bus, v1::SEVERITY_FAULT, std::nullopt,
                fmt::format("The token was lost {}, and all traffic stopped until it was claimed. "
                            "Look for a master that restarts, or for noise.",
                            times_text(losses)));
  }
}

void find_lost_stations(v1::Bus& bus) {
  std::map<std::uint32_t, bool> present;
  // One that was only ever sent the token has an event and no entry among the stations.
  for (const auto& count : bus.event_counts()) {
    if (count.kind() == v1::EVENT_KIND_STATION_LOST) present[count.station()] = false;
  }
  for (const auto& station : bus.stations()) present[station.address()] = station.present();
  for (const auto& [address, is_present] : present) {
    const auto losses = count_events(bus, v1::EVENT_KIND_STATION_LOST, address);
    if (!is_present) {
      add_finding(bus, v1::SEVERITY_FAULT, address,
                  fmt::format("Station {} is gone. Check its power and its connector.",
                              station_name(bus, address)));
    } else if (losses > 0) {
      add_finding(
          bus, v1::SEVERITY_WARNING, address,
          fmt::format("Station {} dropped out {} and is back. Check its power and its connector.",
                      station_name(bus, address), times_text(losses)));
    }
  }
}

void find_retries(v1::Bus& bus) {
  for (const auto& station : bus.stations()) {
    if (station.retries() == 0 ||
        count_events(bus, v1::EVENT_KIND_STATION_LOST, station.address()) > 0)
      continue;
    add_finding(bus, v1::SEVERITY_WARNING, station.address(),
                fmt::format("{} of {} to station {} had to be repeated. Check the cable near it.",
                            station.retries(), counted(station.requests(), "request"),
                            station_name(station)));
  }
}

void name_findings(v1::Bus& bus) {
  for (const auto& station : bus.stations()) {
    if (station.name().empty()) continue;
    for (auto& finding : *bus.mutable_findings()) {
      if (finding.has_station() && finding.station() == station.address())
        finding.set_text(station.name() + ": " + finding.text());
    }
  }
}

}  // namespace

void add_finding(v1::Bus& bus, v1::Severity severity, std::optional<std::uint32_t> station,
                 std::string text) {
  v1::Finding& finding = *bus.add_findings();
  finding.set_severity(severity);
  if (station) finding.set_station(*station);
  finding.set_text(std::move(text));
}

std::uint64_t count_events(const v1::Bus& bus, v1::EventKind kind,
                           std::optional<std::uint32_t> station) {
  std::uint64_t sum = 0;
  for (const auto& entry : bus.event_counts()) {
    const bool here = !station || (entry.has_station() && entry.station() == *station);
    if (entry.kind() == kind && here) sum += entry.count();
  }
  return sum;
}

std::string last_event_text(const v1::Bus& bus, v1::EventKind kind, std::uint32_t station) {
  for (int i = bus.events_size(); i-- > 0;) {
    const auto& event = bus.events(i);
    if (event.kind() == kind && event.station() == station) return event.text();
  }
  return "";
}

std::string station_name(const v1::Station& station) {
  return station.long_address().empty() ? std::to_string(station.address())
                                        : printable(station.long_address());
}

std::string station_name(const v1::Bus& bus, std::uint32_t address) {
  const auto found = std::ranges::find(bus.stations(), address, &v1::Station::address);
  return found == bus.stations().end() ? std::to_string(address) : station_name(*found);
}

std::string counted(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

void conclude(v1::Bus& bus) {
  bus.clear_load();
  if (bus.has_busy_us() && bus.listened_us() > 0)
    bus.set_load(std::min(1.0, bus.busy_us() / bus.listened_us()));

  bus.clear_findings();
  find_outages(bus);
  conclude_redundancy(bus);
  find_lost_stations(bus);
  find_unreadable_input(bus);
  if (const auto add_own = section_for(bus.protocol()).add_findings) add_own(bus);
  add_model_findings(bus);
  find_retries(bus);
  name_findings(bus);
  auto& findings = *bus.mutable_findings();
  std::stable_sort(
      findings.pointer_begin(), findings.pointer_end(),
      [](const v1::Finding* a, const v1::Finding* b) { return a->severity() > b->severity(); });
  bus.set_health(findings.empty() ? v1::SEVERITY_INFO : findings[0].severity());
}

}  // namespace fieldtap::report
