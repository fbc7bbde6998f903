#include "daemon/report/build.h"

#include <stdexcept>

#include "daemon/report/comparisons.h"
#include "daemon/report/findings.h"
#include "daemon/report/redundancy.h"
#include "daemon/report/section.h"
#include "daemon/report/timeline.h"
#include "decoders/base/text.h"
#include "decoders/codec.h"
#include "decoders/line/line_code.h"

namespace fieldtap::report {
namespace {

v1::EventKind event_kind_named(std::string_view name) {
  v1::EventKind kind{};
  if (!v1::EventKind_Parse("EVENT_KIND_" + std::string(name), &kind)) {
    throw std::logic_error("no event kind " + std::string(name));
  }
  return kind;
}

void fill_header(const measure::Measurements& measurements, v1::Bus& bus) {
  const StreamInfo& stream = measurements.stream;
  bus.set_name(printable(stream.name));
  bus.set_protocol(static_cast<v1::Protocol>(stream.protocol));
  bus.set_experimental(std::string(codec_for(stream.protocol).experimental));
  bus.set_timing(static_cast<v1::Timing>(stream.timing));
  bus.set_timing_note(measurements.timing_note);
  if (stream.bit_rate) bus.set_bit_rate(stream.bit_rate->per_second());
  if (stream.sample_rate) bus.set_sample_rate(*stream.sample_rate);
  bus.set_undersampled(line::is_undersampled(stream));
  bus.set_bit_rate_inferred(measurements.bit_rate_inferred);
  if (measurements.ttr) bus.set_ttr_us(to_microseconds(*measurements.ttr));
  if (measurements.start) *bus.mutable_start() = to_proto(*measurements.start);
  if (measurements.end) *bus.mutable_end() = to_proto(*measurements.end);
  bus.set_silent(measurements.silent);
}

void fill_stations(const measure::Measurements& measurements, const Exporter& exporter,
                   v1::Bus& bus) {
  for (const auto& [address, state] : measurements.stations) {
    v1::Station& station = *bus.add_stations();
    station.set_address(to_proto(address));
    if (measure::is_long(address))
      station.set_long_address(address_text(measurements.stream.protocol, address));
    station.set_role(static_cast<v1::Role>(state.role));
    station.set_present(state.present);
    if (state.ident) station.set_ident(*state.ident);
    if (exporter.supports(measure::Needs::kAnyStamps)) {
      *station.mutable_first_seen() = to_proto(state.first_seen);
      *station.mutable_last_seen() = to_proto(state.last_seen);
    }
    if (const auto* stats = measurements.statistics.stations.find(address))
      exporter.write_all(*stats, station);
  }
  for (const Address address : measurements.ring) bus.add_ring(to_proto(address));
}

void fill_events(const measure::Measurements& measurements, v1::Bus& bus) {
  for (const measure::Event& event : measurements.events)
    *bus.add_events() = to_proto(event, measurements.stream.timing);
  for (const auto& [key, count] : measurements.statistics.events) {
    v1::EventCount& entry = *bus.add_event_counts();
    entry.set_kind(event_kind_named(key.first));
    if (key.second) entry.set_station(to_proto(*key.second));
    entry.set_count(count);
  }
}

// Names what was observed but cannot be timed well enough to show.
void explain_absences(const measure::Measurements& measurements, const Exporter& exporter,
                      v1::Bus& bus) {
  if (measurements.stream.timing == Timing::kExact) return;
  const std::string& reason = measurements.timing_note;
  measure::for_each_metric<measure::StationStats>([&](const auto& metric) {
    if (metric.field.empty() || metric.needs == measure::Needs::kNothing) return;
    const std::string field(metric.field);
    if (!exporter.supports(metric.needs)) return add_absence(bus, field, reason);
    add_absence(bus, field, "only the mean is given, since " + reason);
  });
  if (!bus.has_load()) {
    add_absence(bus, "load",
                measurements.stream.timing == Timing::kNone ? reason : "the bit rate is not known");
  }
}

}  // namespace

void add_absence(v1::Bus& bus, std::string figure, std::string reason) {
  v1::Absence& absence = *bus.add_absent();
  absence.set_figure(std::move(figure));
  absence.set_reason(std::move(reason));
}

v1::Event to_proto(const measure::Event& event, Timing timing) {
  v1::Event result;
  result.set_sequence(event.sequence);
  result.set_kind(event_kind_named(event.kind.name));
  result.set_severity(static_cast<v1::Severity>(event.kind.severity));
  if (timing != Timing::kNone) *result.mutable_time() = to_proto(event.time);
  result.set_frame(event.frame);
  if (event.station) result.set_station(to_proto(*event.station));
  result.set_text(printable(event.text, std::string::npos));
  return result;
}

v1::Bus build_bus_report(const measure::Measurements& measurements,
                         const compare::Assessment& assessment, const ReportOptions& options) {
  const Exporter exporter(measurements.stream.timing, options.histograms);
  v1::Bus bus;
  fill_header(measurements, bus);
  exporter.write_all(measurements.statistics.bus, bus);
  fill_stations(measurements, exporter, bus);
  fill_events(measurements, bus);
  if (options.histograms) fill_timeline(measurements.rotations, exporter, bus);
  fill_assessment(measurements, assessment, options.histograms, bus);
  if (const auto fill = section_for(bus.protocol()).fill) fill(measurements, exporter, bus);
  fill_redundancy(measurements, exporter, bus);
  conclude(bus);
  explain_absences(measurements, exporter, bus);
  return bus;
}

}  // namespace fieldtap::report
