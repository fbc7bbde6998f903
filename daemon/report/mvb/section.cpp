#include "daemon/report/mvb/section.h"

#include <fmt/format.h>

#include "daemon/measure/mvb/tracker.h"
#include "daemon/report/build.h"

namespace fieldtap::report::mvb {
namespace {

void fill_ports(const Detail& detail, const Stats& stats, const Exporter& exporter, v1::Bus& bus) {
  for (const auto& [address, known] : detail.ports) {
    v1::Port& port = *bus.add_ports();
    port.set_address(to_proto(address));
    port.set_state(static_cast<v1::PortState>(known.state));
    port.set_size_bits(static_cast<std::uint32_t>(8 * known.size));
    if (known.source) port.set_source(to_proto(*known.source));
    port.set_data(to_hex(known.data.bytes()));
    if (known.nominal_period) port.set_nominal_period_us(to_microseconds(*known.nominal_period));
    if (const auto* own = stats.ports.find(address)) exporter.write_all(*own, port);
  }
}

void fill_devices(const Detail& detail, const Stats& stats, const Exporter& exporter,
                  v1::Bus& bus) {
  for (v1::Station& station : *bus.mutable_stations()) {
    const Address address{station.address()};
    if (const auto* own = stats.devices.find(address)) exporter.write_all(*own, station);
    const auto status = detail.statuses.find(address);
    if (status == detail.statuses.end()) continue;
    station.mutable_mvb()->set_status(status->second.bits);
    station.mutable_mvb()->set_status_flags(status->second.names());
  }
}

void explain_absent_figures(const measure::Measurements& measurements, const Detail& detail,
                            v1::Bus& bus) {
  const Timing timing = measurements.stream.timing;
  if (timing != Timing::kExact) {
    for (const char* figure :
         {"reply_gap", "message_delay", "basic_period_us", "jitter", "missed_polls"}) {
      add_absence(bus, figure, measurements.timing_note);
    }
    if (timing == Timing::kNone) add_absence(bus, "period", measurements.timing_note);
    return;
  }
  if (detail.shared_stamps && !bus.mvb().has_reply_gap()) {
    for (const char* figure : {"reply_gap", "response"}) {
      add_absence(bus, figure, "the source gives a master frame and its reply one stamp");
    }
  }
  if (!detail.basic_period && !detail.ports.empty()) {
    add_absence(bus, "basic_period_us",
                "the periodic phases that were heard show no one period of 1 to 2.5 ms");
  }
}

void fill(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus) {
  const auto* const detail = std::any_cast<Detail>(&measurements.detail);
  if (detail == nullptr) return;
  const Stats& stats = measurements.statistics.own.as<Stats>();
  v1::MvbBus& own = *bus.mutable_mvb();
  exporter.write_all(stats.traffic, bus);
  if (detail->master) own.set_master(to_proto(*detail->master));
  if (detail->basic_period) own.set_basic_period_us(to_microseconds(*detail->basic_period));
  fill_ports(*detail, stats, exporter, bus);
  fill_devices(*detail, stats, exporter, bus);
  explain_absent_figures(measurements, *detail, bus);
}

}  // namespace

std::string port_text(const v1::Port& port) { return fmt::format("0x{:03X}", port.address()); }

BusSection section() { return {v1::PROTOCOL_MVB, fill, conclude_section, section_tables}; }

}  // namespace fieldtap::report::mvb
