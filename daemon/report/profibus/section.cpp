#include "daemon/report/profibus/section.h"

#include <array>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/measure/profibus/detail.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/profibus/masters.h"
#include "daemon/report/profibus/slaves.h"
#include "daemon/report/render/text.h"
#include "decoders/profibus/pa.h"

namespace fieldtap::report::profibus {
namespace {

void fill(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus) {
  const auto* detail = std::any_cast<Detail>(&measurements.detail);
  if (detail == nullptr) return;
  if (measurements.stream.bit_rate == kPaRate) {
    bus.set_experimental(
        "the PA decoder has met no real traffic. Its line code and CRC agree with published "
        "vectors for H1; that the CRC replaces the checksum and the end delimiter is unverified.");
  }
  auto& own = *bus.mutable_profibus();
  for (const Address address : detail->missing) {
    own.add_missing(to_proto(address));
    const measure::StationStats* const stats = measurements.statistics.stations.find(address);
    if (stats == nullptr || stats->unanswered == 0) continue;
    v1::AskedInVain& asked = *own.add_asked_in_vain();
    asked.set_address(to_proto(address));
    exporter.write(stats->unanswered, "requests", asked);
  }
  for (const Address master : detail->masters_in_clear) own.add_masters_in_clear(to_proto(master));
  bool tokens = !bus.ring().empty();
  for (v1::Station& station : *bus.mutable_stations()) {
    tokens = tokens || station.tokens() > 0;
    fill_responder(measurements, exporter, *detail, station);
    const DpSlave* slave = detail->slaves.find(Address{station.address()});
    if (slave == nullptr) continue;
    const auto limit =
        measurements.deadlines.of_station(Address{station.address()}, measurements.stream.bit_rate);
    // One that only a tool has asked for its diagnosis has no cyclic data.
    if (limit && slave->master) {
      fill_deadline(*limit, bus.has_start() ? slave->updated : std::nullopt,
                    *station.mutable_deadline());
    }
    if (!station.has_ident() && slave->expected_ident) station.set_ident(*slave->expected_ident);
  }
  fill_masters(*detail, bus);
  if (!tokens && bus.frames() > 0) add_absence(bus, "ring", "the input holds no token frames");
}

void derive(v1::Bus& bus) {
  derive_masters(bus);
  drop_absences(bus, "dp.watchdog_used");
  const auto unknown = std::ranges::count_if(bus.stations(), [](const v1::Station& station) {
    return diagnose::is_cyclic(station) && !diagnose::is_watchdog_known(station.dp());
  });
  if (unknown == 0) return;
  add_absence(bus, "dp.watchdog_used",
              fmt::format("no start-up of {} was heard, so the watchdogs are unknown",
                          counted(unknown, "slave")));
}

// "4.2 % of 50 ms".
std::string share_text(double used, double limit_us) {
  if (limit_us <= 0) return "";
  return used > 0 ? fmt::format("{:.0f} % of {}", 100 * used, us_text(limit_us))
                  : us_text(limit_us);
}

std::string state_text(const v1::Bus& bus, const v1::Station& station) {
  constexpr std::array kStates{"present",
                               "wants parameters",
                               "wants configuration",
                               "configured",
                               "data exchange",
                               "PARAMETER FAULT",
                               "CONFIGURATION FAULT",
                               "START-UP LOOP",
                               "STATIC DIAGNOSIS",
                               "NOT READY",
                               "REFUSES"};
  if (!station.present()) return absent_text(bus);
  if (!station.has_dp() && station.services().s7_link() != v1::S7_LINK_UNSPECIFIED)
    return station.services().s7_link() == v1::S7_LINK_PPI ? "S7 over PPI" : "S7 over MPI";
  const auto state = static_cast<std::size_t>(station.dp().state());
  return state < kStates.size() ? kStates[state] : "unknown";
}

std::string response_bits_text(const v1::Station& station, const v1::Bus& bus) {
  if (!station.has_response()) return "";
  const double bits_per_us = bus.bit_rate() / 1e6;
  if (!station.response().has_max_us()) {
    return fmt::format("{:.0f} ± {:.0f}", station.response().mean_us() * bits_per_us,
                       station.response().error_us() * bits_per_us);
  }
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
  Table times({"address", "response, bits", "response, µs", "message cycle, µs",
               "update interval, µs", "watchdog used", "deadline", "missed"});
  std::uint64_t slaves = 0;
  for (const auto& station : bus.stations()) {
    if (station.role() != v1::ROLE_SLAVE) continue;
    const auto& dp = station.dp();
    const auto address = std::to_string(station.address());
    slaves += station.requests() > 0 ? 1 : 0;
    (station.requests() > 0 ? polled : overheard)
        .add_row(
            {address, station.has_ident() ? fmt::format("{:04X}", station.ident()) : "",
             state_text(bus, station), dp.has_master() ? std::to_string(dp.master()) : "",
             dp.has_input_bytes() ? fmt::format("{}/{}", dp.input_bytes(), dp.output_bytes()) : "",
             count_text(station.requests()), count_text(station.unanswered()),
             count_text(station.retries()), count_text(station.ignored_replies()),
             count_text(station.refusals()), count_text(station.damaged_frames())});
    if (!station.has_response() && !station.has_update_interval()) continue;
    times.add_row({address, response_bits_text(station, bus), range_text(station.response()),
                   range_text(station.message_cycle()), range_text(station.update_interval()),
                   share_text(dp.watchdog_used(), dp.watchdog_us()),
                   share_text(0, station.deadline().limit_us()),
                   count_text(std::max(station.deadline().misses(), dp.watchdog_misses()))});
  }
  const bool exact = has_intervals(bus);
  return titled("Masters", token_table(bus)) + parameters_text(bus) +
         titled(counted(slaves, "slave"), polled) +
         titled("Passive stations that no master was heard to ask for data", overheard) +
         titled(exact ? "Slave timing (min / mean / max)" : "Slave timing (mean)", times) +
         devices_text(bus);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_PROFIBUS, fill, derive, tables}; }

}  // namespace fieldtap::report::profibus
