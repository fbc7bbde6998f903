#include "daemon/report/profibus/section.h"

#include <array>

#include <fmt/format.h>

#include "daemon/measure/profibus/detail.h"
#include "daemon/report/build.h"
#include "daemon/report/findings.h"
#include "daemon/report/text.h"
#include "decoders/profibus/pa.h"

namespace fieldtap::report::profibus {
namespace {

v1::DpSlave dp_to_proto(const DpSlave& slave) {
  v1::DpSlave dp;
  dp.set_state(static_cast<v1::DpState>(slave.state));
  if (slave.master) dp.set_master(to_proto(*slave.master));
  if (slave.watchdog) dp.set_watchdog_us(to_microseconds(*slave.watchdog));
  if (slave.expected_ident) dp.set_expected_ident(*slave.expected_ident);
  dp.set_dpv1(slave.dpv1);
  dp.set_user_parameters(to_hex(slave.user_parameters));
  dp.set_configuration(to_hex(slave.configuration));
  if (slave.input_bytes) dp.set_input_bytes(*slave.input_bytes);
  if (slave.output_bytes) dp.set_output_bytes(*slave.output_bytes);
  dp.set_diagnosis(to_hex(slave.diagnosis));
  dp.set_fault(slave.fault);
  return dp;
}

void fill(const measure::Measurements& measurements, const Exporter& /*exporter*/, v1::Bus& bus) {
  const auto* detail = std::any_cast<Detail>(&measurements.detail);
  if (detail == nullptr) return;
  if (measurements.stream.bit_rate == kPaRate) {
    bus.set_experimental(
        "the PA decoder has met no real traffic. Its line code and CRC agree with published "
        "vectors for H1; that the CRC replaces the checksum and the end delimiter is unverified.");
  }
  auto& own = *bus.mutable_profibus();
  for (const Address address : detail->missing) own.add_missing(to_proto(address));
  bool tokens = !bus.ring().empty();
  for (v1::Station& station : *bus.mutable_stations()) {
    tokens = tokens || station.tokens() > 0;
    const DpSlave* slave = detail->slaves.find(Address{station.address()});
    if (slave == nullptr) continue;
    *station.mutable_dp() = dp_to_proto(*slave);
    if (!station.has_ident() && slave->expected_ident) station.set_ident(*slave->expected_ident);
  }
  if (!tokens && bus.frames() > 0) add_absence(bus, "ring", "the input holds no token frames");
}

void find_dp_faults(const v1::Station& station, v1::Bus& bus) {
  const auto address = station.address();
  const auto& dp = station.dp();
  const auto refusal = [&](v1::EventKind kind, std::string_view advice) {
    std::string text = last_event_text(bus, kind, address);
    if (text.empty()) text = fmt::format("Slave {} refuses its start-up.", address);
    add_finding(bus, v1::SEVERITY_FAULT, address, text.append(" ").append(advice));
  };
  const auto exits = count_events(bus, v1::EVENT_KIND_DATA_EXCHANGE_LEFT, address);
  if (dp.state() == v1::DP_STATE_PARAMETER_FAULT) {
    refusal(v1::EVENT_KIND_PARAMETER_FAULT,
            "Check that the master's project uses this device's GSD file.");
  } else if (dp.state() == v1::DP_STATE_CONFIGURATION_FAULT) {
    refusal(v1::EVENT_KIND_CONFIGURATION_FAULT,
            "Compare the modules in the master's project with those fitted.");
  } else if (exits > 0 && station.present()) {
    const bool back = dp.state() == v1::DP_STATE_DATA_EXCHANGE;
    add_finding(bus, back ? v1::SEVERITY_WARNING : v1::SEVERITY_FAULT, address,
                fmt::format("Slave {} left data exchange{}. It restarted, or its watchdog ran out.",
                            address, back ? " and is back in it" : ""));
  }
  if (!dp.fault().empty()) {
    add_finding(bus, v1::SEVERITY_WARNING, address,
                fmt::format("Slave {} reports a fault: {}.", address, dp.fault()));
  }
  const double longest = station.update_interval().max_us();
  if (dp.has_watchdog_us() && dp.watchdog_us() > 0 && longest > dp.watchdog_us() * 0.8) {
    add_finding(bus, v1::SEVERITY_WARNING, address,
                fmt::format("Slave {} went {} without data, and its watchdog is {}. Lengthen the "
                            "watchdog or shorten the cycle.",
                            address, us_text(longest), us_text(dp.watchdog_us())));
  }
}

void add_findings(v1::Bus& bus) {
  for (const auto address : bus.profibus().missing()) {
    add_finding(bus, v1::SEVERITY_FAULT, address,
                fmt::format("A master keeps asking for station {}, which never answers. Check its "
                            "power and its address switches.",
                            address));
  }
  for (const auto& station : bus.stations()) {
    if (station.has_dp()) find_dp_faults(station, bus);
    if (station.ignored_replies() == 0) continue;
    add_finding(bus, v1::SEVERITY_WARNING, station.address(),
                fmt::format("Station {} answered {} that its master then repeated. Check the "
                            "master's slot time, and the cable near the master.",
                            station.address(), counted(station.ignored_replies(), "request")));
  }
}

std::string state_text(const v1::Station& station) {
  constexpr std::array kStates{
      "present",       "wants parameters", "wants configuration", "configured",
      "data exchange", "PARAMETER FAULT",  "CONFIGURATION FAULT"};
  if (!station.present()) return "LOST";
  const auto state = static_cast<std::size_t>(station.dp().state());
  return state < kStates.size() ? kStates[state] : "unknown";
}

std::string response_bits_text(const v1::Station& station, const v1::Bus& bus) {
  if (!station.has_response()) return "";
  const double bits_per_us = bus.bit_rate() / 1e6;
  return fmt::format("{:.0f} / {:.0f} / {:.0f}", station.response().min_us() * bits_per_us,
                     station.response().mean_us() * bits_per_us,
                     station.response().max_us() * bits_per_us);
}

std::string tables(const v1::Bus& bus) {
  const std::vector<std::string> identity{"address",         "<ident",   "<state",     "master",
                                          "in/out",          "requests", "unanswered", "retries",
                                          "replies ignored", "refused",  "damaged"};
  Table polled(identity);
  Table overheard(identity);
  Table times(
      {"address", "response, bits", "response, µs", "message cycle, µs", "update interval, µs"});
  std::uint64_t slaves = 0;
  for (const auto& station : bus.stations()) {
    if (station.role() != v1::ROLE_SLAVE) continue;
    const auto& dp = station.dp();
    const auto address = std::to_string(station.address());
    slaves += station.requests() > 0 ? 1 : 0;
    (station.requests() > 0 ? polled : overheard)
        .add_row(
            {address, station.has_ident() ? fmt::format("{:04X}", station.ident()) : "",
             state_text(station), dp.has_master() ? std::to_string(dp.master()) : "",
             dp.has_input_bytes() ? fmt::format("{}/{}", dp.input_bytes(), dp.output_bytes()) : "",
             count_text(station.requests()), count_text(station.unanswered()),
             count_text(station.retries()), count_text(station.ignored_replies()),
             count_text(station.refusals()), count_text(station.damaged_frames())});
    if (!station.has_response() && !station.has_update_interval()) continue;
    times.add_row({address, response_bits_text(station, bus), range_text(station.response()),
                   range_text(station.message_cycle()), range_text(station.update_interval())});
  }
  const bool exact = bus.timing() == v1::TIMING_EXACT;
  return titled("Masters", token_table(bus)) + titled(counted(slaves, "slave"), polled) +
         titled("Passive stations that no master was heard to ask for data", overheard) +
         titled(exact ? "Slave timing (min / mean / max)" : "Slave timing (mean)", times);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_PROFIBUS, fill, add_findings, tables}; }

}  // namespace fieldtap::report::profibus
