#include "daemon/report/mvb/section.h"

#include "daemon/measure/mvb/tracker.h"
#include "daemon/report/build/bus.h"

namespace fieldtap::report::mvb {
namespace {

void fill_port_faults(const PortDetail& known, const Stats& stats, const Exporter& exporter,
                      v1::Port& port) {
  const Address address{port.address()};
  if (const auto own = stats.faults.find({Origin::Kind::kPort, address}); own != stats.faults.end())
    exporter.write_all(own->second, *port.mutable_faults());
  if (known.wrong_size != 0)
    port.set_wrong_size_bits(static_cast<std::uint32_t>(8 * known.wrong_size));
  for (std::uint32_t index = 0; index < known.life_signs.size(); ++index) {
    v1::LifeSign& sign = *port.add_life_signs();
    sign.set_index(index);
    sign.set_name(known.life_signs[index].name);
    sign.set_frozen(known.life_signs[index].frozen);
    if (const auto own = stats.life_signs.find({address, index}); own != stats.life_signs.end())
      exporter.write_all(own->second, sign);
  }
  if (!known.stopped_counter) return;
  v1::StoppedCounter& counter = *port.mutable_stopped_counter();
  counter.set_byte(static_cast<std::uint32_t>(known.stopped_counter->byte));
  counter.set_replies(known.stopped_counter->replies);
  if (exporter.supports(measure::Needs::kAnyStamps))
    *counter.mutable_seen() = to_proto(known.stopped_counter->replies);
}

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
    fill_port_faults(known, stats, exporter, port);
    // A poll list often has spare ports, for which the common deadline is not meant.
    if (known.data.size == 0 && !measurements.deadlines.ports.contains(address)) continue;
    if (const auto limit = measurements.deadlines.of_port(address, measurements.stream.bit_rate))
      fill_deadline(*limit, known.updated, *port.mutable_deadline());
  }
}

void fill_device(const DeviceDetail& known, v1::MvbDevice& device) {
  if (known.status) {
    device.set_status(known.status->bits);
    device.set_status_flags(known.status->names());
  }
  if (known.last_fault_flags != 0)
    device.set_last_fault_flags(DeviceStatus{known.last_fault_flags}.names());
  if (known.disturbed_line != Line::kUnknown)
    device.set_disturbed_line(known.disturbed_line == Line::kA ? "A" : "B");
  if (known.replaced_master) device.set_replaced_master(to_proto(*known.replaced_master));
  if (known.rival) device.set_rival(to_proto(*known.rival));
  if (known.configuration_key) device.set_configuration_key(*known.configuration_key);
  if (!known.refused_caller) return;
  device.set_refused_caller(to_proto(*known.refused_caller));
  device.set_refusal_reason(known.refusal_reason);
}

void fill_devices(const Detail& detail, const Stats& stats, const Exporter& exporter,
                  v1::Bus& bus) {
  for (v1::Station& station : *bus.mutable_stations()) {
    const Address address{station.address()};
    if (const auto* own = stats.devices.find(address)) exporter.write_all(*own, station);
    if (const auto own = stats.faults.find({Origin::Kind::kDevice, address});
        own != stats.faults.end())
      exporter.write_all(own->second, *station.mutable_mvb()->mutable_faults());
    if (const auto known = detail.devices.find(address); known != detail.devices.end())
      fill_device(known->second, *station.mutable_mvb());
  }
}

// The mirrored bus has merged the copies before the tracker saw them.
void fill_lines(const measure::DualStats& dual, v1::MvbBus& own) {
  own.set_redundant_copies(dual.paired_frames);
  own.set_line_a_damaged(own.line_a_damaged() + dual.sides[0].damaged_frames);
  own.set_line_b_damaged(own.line_b_damaged() + dual.sides[1].damaged_frames);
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
  if (const auto master = stats.faults.find({}); master != stats.faults.end())
    exporter.write_all(master->second, *own.mutable_master_faults());
  fill_lines(measurements.statistics.dual, own);
  if (detail->master) own.set_master(to_proto(*detail->master));
  if (detail->basic_period) own.set_basic_period_us(to_microseconds(*detail->basic_period));
  fill_ports(measurements, *detail, stats, exporter, bus);
  fill_devices(*detail, stats, exporter, bus);
  explain_absent_figures(measurements, *detail, bus);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_MVB, fill, derive_figures, section_tables}; }

}  // namespace fieldtap::report::mvb
