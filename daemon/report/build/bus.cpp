#include "daemon/report/build/bus.h"

#include <stdexcept>

#include "daemon/report/build/comparisons.h"
#include "daemon/report/build/evidence.h"
#include "daemon/report/build/redundancy.h"
#include "daemon/report/build/reflect.h"
#include "daemon/report/build/reliability.h"
#include "daemon/report/build/section.h"
#include "daemon/report/build/signal.h"
#include "decoders/base/text.h"
#include "decoders/codec.h"
#include "decoders/line/line_code.h"

namespace fieldtap::report::inline build {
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
  bus.set_timing(
      static_cast<v1::Timing>(measurements.stamp_errors ? Timing::kBatched : stream.timing));
  bus.set_stamps_rebuilt(measurements.stamp_errors.has_value());
  if (bus.stamps_rebuilt()) bus.set_stamp_error_us(to_microseconds(measurements.stamp_error()));
  bus.set_timing_note(measurements.timing_note);
  if (stream.bit_rate) bus.set_bit_rate(stream.bit_rate->per_second());
  if (stream.sample_rate) bus.set_sample_rate(*stream.sample_rate);
  bus.set_undersampled(line::is_undersampled(stream));
  bus.set_bit_rate_inferred(measurements.bit_rate_inferred);
  if (measurements.ttr) bus.set_ttr_us(to_microseconds(*measurements.ttr));
  if (measurements.start) *bus.mutable_start() = to_proto(*measurements.start);
  if (measurements.end) *bus.mutable_end() = to_proto(*measurements.end);
  bus.set_silent(measurements.silent);
  bus.set_only_noise(measurements.only_noise);
}

// Rebuilt stamps measure no single reply delay: each is given its station's mean.
void keep_mean(v1::Summary& summary, Duration error) {
  v1::Summary mean;
  mean.set_count(summary.count());
  mean.set_mean_us(summary.mean_us());
  mean.set_error_us(to_microseconds(error));
  summary = std::move(mean);
}

void fill_stations(const measure::Measurements& measurements, const Exporter& exporter,
                   v1::Bus& bus) {
  for (const auto& [address, state] : measurements.stations) {
    v1::Station& station = *bus.add_stations();
    station.set_address(to_proto(address));
    if (measure::is_long(address))
      station.set_long_address(address_text(measurements.stream.protocol, address));
    station.set_role(static_cast<v1::Role>(state.role));
    station.set_present(state.present && !(measurements.only_noise && measurements.end));
    if (state.ident) station.set_ident(*state.ident);
    if (exporter.supports(measure::Needs::kAnyStamps)) {
      *station.mutable_first_seen() = to_proto(state.first_seen);
      *station.mutable_last_seen() = to_proto(state.last_seen);
    }
    if (const auto* stats = measurements.statistics.stations.find(address))
      exporter.write_all(*stats, station);
    if (measurements.stamp_errors && station.has_response())
      keep_mean(*station.mutable_response(), measurements.stamp_errors->reply(address));
  }
  for (const Address address : measurements.ring) bus.add_ring(to_proto(address));
}

void fill_timeline(const measure::Timeline& rotations, const Exporter& exporter, v1::Bus& bus) {
  if (rotations.slots().empty() || !exporter.supports(measure::Needs::kAnyStamps)) return;
  v1::RotationTimeline& timeline = *bus.mutable_rotation_timeline();
  timeline.set_step_us(to_microseconds(rotations.step()));
  for (const auto& [start, values] : rotations.slots()) {
    v1::TimelinePoint& point = *timeline.add_points();
    *point.mutable_start() = to_proto(start);
    *point.mutable_rotation() = exporter.summary(values);
  }
}

// Names what the error of rebuilt stamps hides, of any station.
void explain_swamped(const std::string& note, v1::Bus& bus) {
  measure::for_each_metric<measure::StationStats>([&](const auto& metric) {
    if (metric.field.empty() || metric.needs == measure::Needs::kNothing) return;
    if (metric.field.find('.') != std::string_view::npos) return;
    const std::string field(metric.field);
    bool range = false;
    bool deviation = false;
    for (const v1::Station& station : bus.stations()) {
      const auto* summary =
          google::protobuf::DynamicCastToGenerated<v1::Summary>(message_at(station, field));
      if (summary == nullptr || !summary->has_error_us()) continue;
      range |= !summary->has_max_us();
      deviation |= summary->has_max_us() && summary->count() > 1 && !summary->has_sd_us();
    }
    if (range && field == "response") {
      add_absence(
          bus, field,
          "only the mean is given, with its error, since no read shows a single reply delay");
    } else if (range) {
      add_absence(bus, field, "only the mean is given where the times are short, since " + note);
    }
    if (deviation)
      add_absence(bus, field + "_deviation",
                  "it is left out where it is too small to tell, since " + note);
  });
}

// Names what was observed but cannot be timed well enough to show.
void explain_absences(const measure::Measurements& measurements, const Exporter& exporter,
                      v1::Bus& bus) {
  if (measurements.stream.timing == Timing::kExact) return;
  const std::string& reason = measurements.timing_note;
  if (measurements.stamp_errors) return explain_swamped(reason, bus);
  measure::for_each_metric<measure::StationStats>([&](const auto& metric) {
    if (metric.field.empty() || metric.needs == measure::Needs::kNothing) return;
    // A part that only some stations have is left to its bus to explain.
    if (metric.field.find('.') != std::string_view::npos) return;
    const std::string field(metric.field);
    if (!exporter.supports(metric.needs)) return add_absence(bus, field, reason);
    add_absence(bus, field, "only the mean is given, since " + reason);
  });
  if (!bus.has_busy_us() || bus.listened_us() <= 0) {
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

void drop_absences(v1::Bus& bus, std::string_view prefix) {
  const auto dropped = std::ranges::remove_if(
      *bus.mutable_absent(),
      [&](const v1::Absence& absence) { return absence.figure().starts_with(prefix); });
  bus.mutable_absent()->erase(dropped.begin(), dropped.end());
}

void fill_deadline(Duration limit, std::optional<Time> last_update, v1::Deadline& deadline) {
  deadline.set_limit_us(to_microseconds(limit));
  if (last_update) *deadline.mutable_last_update() = to_proto(*last_update);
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
  result.set_count(event.count);
  for (const auto& [station, count] : event.station_counts) {
    v1::StationCount& entry = *result.add_station_counts();
    entry.set_station(to_proto(station));
    entry.set_count(count);
  }
  return result;
}

void add_event_counts(const measure::EventCounts& counts, Timing timing, v1::Bus& bus) {
  for (const auto& [key, counted] : counts.entries) {
    v1::EventCount& entry = *bus.add_event_counts();
    entry.set_kind(event_kind_named(key.first));
    if (key.second) entry.set_station(to_proto(*key.second));
    entry.set_count(counted.times);
    if (timing != Timing::kNone) *entry.mutable_seen() = to_proto(counted.times);
    entry.set_text(printable(counted.latest_text, std::string::npos));
  }
}

void conclude(v1::Bus& bus, const diagnose::Present& present) {
  bus.clear_load();
  if (bus.has_busy_us() && bus.listened_us() > 0)
    bus.set_load(std::min(1.0, bus.busy_us() / bus.listened_us()));
  if (bus.has_redundancy()) estimate_reliability(*bus.mutable_redundancy());
  if (const auto derive = section_for(bus.protocol()).derive) derive(bus);
  derive_signal(bus);
  diagnose::diagnose(bus, present);
}

v1::Bus build_bus_report(const measure::Measurements& measurements,
                         const compare::Assessment& assessment, const ReportOptions& options) {
  const Exporter exporter(measurements.stream.timing, options.histograms,
                          measurements.stamp_errors);
  v1::Bus bus;
  fill_header(measurements, bus);
  exporter.write_all(measurements.statistics.bus, bus);
  fill_stations(measurements, exporter, bus);
  fill_evidence(measurements, exporter, bus);
  const Timing timing = measurements.stream.timing;
  for (const measure::Event& event : measurements.events)
    *bus.add_events() = to_proto(event, timing);
  add_event_counts(measurements.statistics.events, timing, bus);
  if (options.histograms) fill_timeline(measurements.rotations, exporter, bus);
  fill_assessment(measurements, assessment, options.histograms, bus);
  if (const auto fill = section_for(bus.protocol()).fill) fill(measurements, exporter, bus);
  fill_signal(measurements, options.histograms, bus);
  fill_redundancy(measurements, exporter, bus);
  explain_absences(measurements, exporter, bus);
  return bus;
}

}  // namespace fieldtap::report::inline build
