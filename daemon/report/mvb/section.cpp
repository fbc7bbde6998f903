#include "daemon/report/mvb/section.h"

#include "daemon/measure/mvb/tracker.h"
#include "daemon/report/build/bus.h"

namespace fieldtap::report::mvb {
namespace {

void fill_ports(const measure::Measurements& measurements, const Detail& detail, const Stats& stats,
                const Exporter& exporter, v1::Bus& bus) {
  for (const auto& [address, known] : detail.ports) {
    v1::Port& port = *bus.add_ports();
    port.set_address(to_proto(address));
    port.set_state(static_cast<v1::PortState>(known.state));
    port.set_size_bits(static_cast<std::uint32_t>(8 * known.size));
    if (known.source) port.set_source(to_proto(*known.source));
    port.set_data(to_hex(known.data.bytes()));
    if (known.nominal_period) port.set_nominal_period_us(to_microseconds(*known.nominal_period));
    if (const auto* own = stats.ports.find(address)) exporter.write_all(*own, port);
    // A poll list often has spare ports, for which the common deadline is not meant.
    if (known.data.size == 0 && !measurements.deadlines.ports.contains(address)) continue;
    if (const auto limit = measurements.deadlines.of_port(address, measurements.stream.bit_rate))
      fill_deadline(*limit, known.updated, *port.mutable_deadline());
  }
}

void fill_devices(const Detail& detail, const Stats& stats, const Exporter& exporter,
                  v1::Bus& bus) {
  for (v1::Station& station : *bus.mutable_stations()) {
    const Address address{station.address()};
    if (const auto* own = stats.devices.find(address)) exporter.write_all(*own, station);
    const auto known = detail.devices.find(address);
    if (known == detail.devices.end()) continue;
    const auto& [status, fault_flags, replaced] = known->second;
    v1::MvbDevice& device = *station.mutable_mvb();
    device.set_status(status.bits);
    device.set_status_flags(status.names());
    if (fault_flags != 0) device.set_last_fault_flags(DeviceStatus{fault_flags}.names());
    if (replaced) device.set_replaced_master(to_proto(*replaced));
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

v1::Arbitration arbitration_of(const v1::MvbBus& own) {
  if (own.trailers() > 0) return v1::ARBITRATION_BIT_STUFFING;
  if (own.idle_event_polls() + own.search_telegrams() > 0) return v1::ARBITRATION_EVENT_POLLING;
  const bool polls = own.empty_message_polls() + own.message_packets() > 0;
  return polls ? v1::ARBITRATION_DIRECT_POLLING : v1::ARBITRATION_UNSPECIFIED;
}

void derive_figures(v1::Bus& bus) {
  v1::MvbBus& own = *bus.mutable_mvb();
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

void fill(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus) {
  const auto* const detail = std::any_cast<Detail>(&measurements.detail);
  if (detail == nullptr) return;
  const Stats& stats = measurements.statistics.own.as<Stats>();
  v1::MvbBus& own = *bus.mutable_mvb();
  exporter.write_all(stats.traffic, bus);
  if (detail->master) own.set_master(to_proto(*detail->master));
  if (detail->basic_period) own.set_basic_period_us(to_microseconds(*detail->basic_period));
  fill_ports(measurements, *detail, stats, exporter, bus);
  fill_devices(*detail, stats, exporter, bus);
  explain_absent_figures(measurements, *detail, bus);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_MVB, fill, derive_figures, section_tables}; }

}  // namespace fieldtap::report::mvb
