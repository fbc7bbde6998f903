#include "daemon/report/profibus/slaves.h"

#include <cmath>

#include <fmt/format.h>

#include "daemon/report/profibus/section.h"
#include "daemon/report/render/text.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/pa_profile.h"

namespace fieldtap::report::profibus {
namespace {

void fill_set_up(const DpSlave& slave, v1::DpSlave& dp) {
  if (slave.master) dp.set_master(to_proto(*slave.master));
  if (slave.watchdog) dp.set_watchdog_us(to_microseconds(*slave.watchdog));
  dp.set_watchdog_source(static_cast<v1::WatchdogSource>(slave.watchdog_source));
  if (slave.expected_ident) dp.set_expected_ident(*slave.expected_ident);
  dp.set_dpv1(slave.dpv1);
  dp.set_publisher(slave.publisher);
  dp.set_user_parameters(to_hex(slave.user_parameters));
  dp.set_configuration(to_hex(slave.configuration));
  dp.set_fitted_configuration(to_hex(slave.fitted_configuration));
  dp.set_configuration_difference(
      configuration_difference(slave.fitted_configuration, {.configuration = slave.configuration}));
  if (slave.input_bytes) dp.set_input_bytes(*slave.input_bytes);
  if (slave.output_bytes) dp.set_output_bytes(*slave.output_bytes);
}

void fill_condition(const DpSlave& slave, v1::DpSlave& dp) {
  dp.set_state(static_cast<v1::DpState>(slave.state));
  dp.set_old_refusal(static_cast<v1::DpState>(slave.old_refusal));
  dp.set_failed_start_ups(slave.failed_start_ups);
  if (slave.locked_out_master) dp.set_locked_out_master(to_proto(*slave.locked_out_master));
  if (slave.exit_pause) dp.set_exit_pause_us(to_microseconds(*slave.exit_pause));
  if (slave.watchdog_pause) dp.set_watchdog_pause_us(to_microseconds(*slave.watchdog_pause));
  dp.set_last_wrong_length(slave.last_wrong_length);
  dp.set_diagnosis(to_hex(slave.diagnosis));
  dp.set_fault(slave.fault);
  dp.set_status(slave.status);
  dp.set_last_fault(slave.last_fault);
  dp.set_last_fault_diagnosis(to_hex(slave.last_fault_diagnosis));
  if (!slave.pa || slave.state != DpState::kDataExchange) return;
  for (const auto& [value, status] : read_pa_values(slave.inputs, slave.configuration)) {
    v1::PaValue& shown = *dp.add_values();
    if (std::isfinite(value)) shown.set_value(value);
    shown.set_status_code(status);
    shown.set_status(pa_status_text(status));
  }
}

void fill_services(const Responder& responder, v1::Services& services) {
  services.set_s7_link(static_cast<v1::S7Link>(responder.s7));
  services.set_last_refusal(responder.last_refusal);
  services.set_last_ignored(responder.last_ignored);
  services.set_polls_in_vain(responder.polls_in_vain);
  services.set_last_dpv1_error(responder.last_dpv1_error);
  services.set_last_drive_error(responder.last_drive_error);
  if (!responder.identified_slot) return;
  const Identification& known = responder.identification;
  v1::Identification& shown = *services.mutable_identification();
  if (known.manufacturer_id) shown.set_manufacturer_id(*known.manufacturer_id);
  shown.set_order_id(known.order_id);
  shown.set_serial_number(known.serial_number);
  shown.set_hardware_revision(known.hardware_revision);
  shown.set_software_revision(known.software_revision);
  shown.set_function_tag(known.function_tag);
  shown.set_location_tag(known.location_tag);
  shown.set_installation_date(known.installation_date);
  shown.set_descriptor_text(known.descriptor);
}

}  // namespace

void fill_responder(const measure::Measurements& measurements, const Exporter& exporter,
                    const Detail& detail, v1::Station& station) {
  const Address address{station.address()};
  const auto& counts = measurements.statistics.own.as<Stats>().responders;
  if (counts.contains(address)) exporter.write_all(counts.at(address), station);
  const Responder* const responder = detail.responders.find(address);
  if (responder != nullptr) fill_services(*responder, *station.mutable_services());
  const DpSlave* const slave = detail.slaves.find(address);
  if (slave == nullptr) return;
  fill_set_up(*slave, *station.mutable_dp());
  fill_condition(*slave, *station.mutable_dp());
}

std::string devices_text(const v1::Bus& bus) {
  Table table({"address", "<order number", "<serial number", "<hardware", "<software", "<function",
               "<location"});
  for (const v1::Station& station : bus.stations()) {
    if (!station.services().has_identification()) continue;
    const v1::Identification& known = station.services().identification();
    table.add_row({std::to_string(station.address()), known.order_id(), known.serial_number(),
                   known.hardware_revision(), known.software_revision(), known.function_tag(),
                   known.location_tag()});
  }
  Table values({"address", "value", "<status"});
  for (const v1::Station& station : bus.stations()) {
    for (const v1::PaValue& value : station.dp().values()) {
      values.add_row({std::to_string(station.address()),
                      value.has_value() ? fmt::format("{:.7g}", value.value()) : "none",
                      value.status()});
    }
  }
  return titled("Identification (I&M)", table) + titled("Last values of PA devices", values);
}

}  // namespace fieldtap::report::profibus
