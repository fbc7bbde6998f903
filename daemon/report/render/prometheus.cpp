#include "daemon/report/render/prometheus.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <optional>
#include <span>

#include <fmt/format.h>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/diagnose/catalogue/reading.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/report/build/reflect.h"
#include "daemon/report/render/prometheus_names.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::report::inline render::prometheus {
namespace {

using google::protobuf::Message;

// Buckets end just below 2^n and 1.5 * 2^n ns, from 4 µs to 8.6 s. The report's bins end there too,
// so no count is interpolated.
constexpr Duration kFirstBound{1LL << 12};
constexpr Duration kLastBound{1LL << 33};
constexpr std::uint32_t kBinsPerBucket = 32;

class Labels {
 public:
  Labels with(std::string_view name, std::string_view value) const {
    Labels more = *this;
    more.text_.append(text_.empty() ? "" : ",").append(name).append("=\"");
    for (const char c : value) {
      if (c == '\\' || c == '"' || c == '\n') more.text_ += '\\';
      more.text_ += c == '\n' ? 'n' : c;
    }
    more.text_ += '"';
    return more;
  }
  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

// The samples of one metric.
struct Family {
  std::string name;
  std::string text;

  void add(const Labels& labels, double value, std::string_view suffix = "") {
    const bool any = !labels.text().empty();
    fmt::format_to(std::back_inserter(text), "{}{}{}{}{} {}\n", name, suffix, any ? "{" : "",
                   labels.text(), any ? "}" : "", value);
  }
};

// The format wants all samples of a metric together, whatever bus they are of.
class Exposition {
 public:
  Family& family(std::string_view name, std::string_view type, std::string_view help) {
    auto found = families_.find(name);
    if (found == families_.end()) {
      const std::string full = "fieldtap_" + std::string(name);
      const auto head = fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", full, help, type);
      found = families_.emplace(name, Family{full, head}).first;
    }
    return found->second;
  }

  void add(std::string_view name, std::string_view help, const Labels& labels, double value) {
    family(name, name.ends_with("_total") ? "counter" : "gauge", help).add(labels, value);
  }

  void add_all(std::span<const FieldMetric> metrics, const Message& message, const Labels& labels,
               std::string_view prefix = "") {
    for (const auto& [field, name, help] : metrics) {
      const std::optional<double> value = number_at(message, field);
      const bool millionths = field.ends_with("_us") || field.ends_with("_ppm");
      const double scale = millionths ? 1e6 : field.ends_with("_ns") ? 1e9 : 1;
      if (value) add(std::string(prefix).append(name), help, labels, *value / scale);
    }
  }

  std::string text() const {
    std::string all;
    for (const auto& [name, family] : families_) all += family.text;
    return all;
  }

 private:
  std::map<std::string, Family, std::less<>> families_;
};

template <typename Enum>
std::string label_of(Enum value) {
  return enum_word(*google::protobuf::GetEnumDescriptor<Enum>(), value);
}

// Calls `visit` with every value but the unspecified one.
template <typename Enum, typename Visit>
void for_each_value(Visit visit) {
  const auto& type = *google::protobuf::GetEnumDescriptor<Enum>();
  for (int i = 1; i < type.value_count(); ++i) visit(static_cast<Enum>(type.value(i)->number()));
}

// One sample for each value of an enum, so that no series comes and goes.
template <typename Enum, typename Items, typename Item>
void add_counts(Family& family, const Labels& labels, std::string_view label, const Items& items,
                Enum (Item::*value_of)() const) {
  for_each_value<Enum>([&](Enum value) {
    const auto count = std::ranges::count(items, value, value_of);
    family.add(labels.with(label, label_of(value)), static_cast<double>(count));
  });
}

double sum_seconds(const v1::Summary& summary) {
  return summary.mean_us() * static_cast<double>(summary.count()) / 1e6;
}

const v1::Summary* timing_of(const v1::Station& station, const FieldMetric& timing) {
  return static_cast<const v1::Summary*>(message_at(station, timing.field));
}

// Batched stamps give no histogram: one without buckets would spoil the sum over other buses.
void add_histogram(Exposition& out, const v1::Bus& bus, const FieldMetric& timing,
                   const Labels& labels) {
  std::map<std::uint32_t, Count> bins;
  Count count = 0;
  double sum = 0;
  for (const v1::Station& station : bus.stations()) {
    const v1::Summary* summary = timing_of(station, timing);
    if (summary == nullptr || !summary->has_histogram()) continue;
    const v1::Histogram& histogram = summary->histogram();
    for (int i = 0; i < std::min(histogram.bins_size(), histogram.counts_size()); ++i) {
      bins[histogram.bins(i)] += histogram.counts(i);
      count += histogram.counts(i);
    }
    sum += sum_seconds(*summary);
  }
  if (count == 0) return;
  Family& family = out.family(fmt::format("{}_seconds", timing.name), "histogram", timing.help);
  Count below = 0;
  auto bin = bins.begin();
  for (auto end = base::bin_of(kFirstBound); end <= base::bin_of(kLastBound);
       end += kBinsPerBucket) {
    for (; bin != bins.end() && bin->first < end; ++bin) below += bin->second;
    const double bound = to_seconds(base::bin_start(end) - Duration{1});
    family.add(labels.with("le", fmt::to_string(bound)), static_cast<double>(below), "_bucket");
  }
  family.add(labels.with("le", "+Inf"), static_cast<double>(count), "_bucket");
  family.add(labels, sum, "_sum");
  family.add(labels, static_cast<double>(count), "_count");
}

void add_timings(Exposition& out, const v1::Station& station, const Labels& labels) {
  for (const FieldMetric& timing : kStationTimings) {
    const v1::Summary* summary = timing_of(station, timing);
    if (summary == nullptr) continue;
    Family& family =
        out.family(fmt::format("station_{}_seconds", timing.name), "summary", timing.help);
    family.add(labels, sum_seconds(*summary), "_sum");
    family.add(labels, static_cast<double>(summary->count()), "_count");
    if (!summary->has_max_us()) continue;
    out.add(fmt::format("station_{}_max_seconds", timing.name),
            fmt::format("{} The longest since the start.", timing.help), labels,
            summary->max_us() / 1e6);
  }
}

void add_signal(Exposition& out, const v1::Signal& signal, const Labels& labels,
                const std::string& prefix) {
  if (signal.frames() == 0) return;
  out.add_all(kSignalMetrics, signal.has_recent() ? signal.recent() : signal, labels, prefix);
  out.add(prefix + "signal_frames_total", "The sender's frames whose signal was measured.", labels,
          static_cast<double>(signal.frames()));
  out.add(prefix + "signal_glitches_total",
          "Pulses that do not belong, in the frames that were looked at.", labels,
          static_cast<double>(signal.glitches() + signal.damaging_glitches()));
}

void add_station(Exposition& out, const v1::Station& station, const Labels& bus) {
  const std::string& long_address = station.long_address();
  const Labels labels =
      bus.with("station", long_address.empty() ? std::to_string(station.address()) : long_address);
  out.add("station_info", "Always 1. The labels describe the station.",
          labels.with("name", station.name())
              .with("role", label_of(station.role()))
              .with("ident", station.has_ident() ? fmt::format("0x{:04X}", station.ident()) : ""),
          1);
  out.add_all(kStationMetrics, station, labels);
  if (station.role() == v1::ROLE_MASTER) out.add_all(kTokenHolderMetrics, station, labels);
  add_timings(out, station, labels);
  add_signal(out, station.signal(), labels, "station_");
  if (station.has_dp()) {
    const bool exchanging = station.present() && station.dp().state() == v1::DP_STATE_DATA_EXCHANGE;
    out.add("station_data_exchange", "1 while a DP slave exchanges data.", labels, exchanging);
    out.add("station_diagnosis", "1 while a DP slave reports a fault.", labels,
            !station.dp().fault().empty());
  }
  for (const v1::Queue& queue : station.queues()) {
    const Labels own = labels.with("priority", std::to_string(queue.priority()));
    out.add_all(kQueueMetrics, queue, own);
    out.add("queue_saturated", "1 while a queue has long not been seen empty.", own,
            queue.state() == v1::QUEUE_STATE_SATURATED);
  }
}

void add_stations(Exposition& out, const v1::Bus& bus, const Labels& labels) {
  const auto present = std::ranges::count(bus.stations(), true, &v1::Station::present);
  Family& stations = out.family("stations", "gauge", "Stations, by state.");
  stations.add(labels.with("state", "present"), static_cast<double>(present));
  stations.add(labels.with("state", "lost"), static_cast<double>(bus.stations_size() - present));
  stations.add(labels.with("state", "missing"), bus.profibus().missing_size());
  for (int i = 0; i < std::min(bus.stations_size(), kMostStationsExported); ++i) {
    add_station(out, bus.stations(i), labels);
  }
  for (const FieldMetric& timing : kStationTimings) add_histogram(out, bus, timing, labels);
}

void add_mvb(Exposition& out, const v1::Bus& bus, const Labels& labels) {
  if (bus.protocol() != v1::PROTOCOL_MVB) return;
  Family& lines = out.family("mvb_line_damaged_frames_total", "counter",
                             "Damaged frames by line, where the source names it.");
  lines.add(labels.with("line", "A"), static_cast<double>(bus.mvb().line_a_damaged()));
  lines.add(labels.with("line", "B"), static_cast<double>(bus.mvb().line_b_damaged()));
  add_counts(out.family("ports", "gauge", "MVB ports, by state."), labels, "state", bus.ports(),
             &v1::Port::state);
  for (int i = 0; i < std::min(bus.ports_size(), kMostPortsExported); ++i) {
    const v1::Port& port = bus.ports(i);
    const Labels own = labels.with("port", fieldtap::mvb::port_name(port.address()));
    out.add("port_info", "Always 1. The labels describe the port.", own.with("name", port.name()),
            1);
    out.add_all(kPortMetrics, port, own);
    add_signal(out, port.signal(), own, "port_");
  }
}

void add_sides(Exposition& out, const v1::Redundancy& redundancy, const Labels& labels) {
  for (const v1::Side& side : redundancy.sides()) {
    const Labels own = labels.with("side", side.line());
    out.add("side_failed", "1 while one side of a dual bus has failed.", own,
            side.state() == v1::SIDE_STATE_FAILED);
    out.add("side_in_use", "1 for the side of a dual bus that is in use.", own,
            side.line() == redundancy.in_use());
    out.add_all(kSideMetrics, side, own);
  }
}

// Where health rests on a finding that is over, as when a replay has ended, every finding counts.
void add_findings(Exposition& out, const v1::Bus& bus, const Labels& labels) {
  std::vector<v1::Finding> holding(bus.findings().begin(), bus.findings().end());
  if (holding.empty() || holding[0].active() || holding[0].severity() > bus.health())
    std::erase_if(holding, std::not_fn(&v1::Finding::active));
  add_counts(out.family("findings", "gauge", "Findings that hold now, by severity."), labels,
             "severity", holding, &v1::Finding::severity);
  add_counts(out.family("findings_by_kind", "gauge", "Findings that hold now, by kind."), labels,
             "kind", holding, &v1::Finding::kind);
}

void add_verdicts(Exposition& out, const v1::Bus& bus, const Labels& labels) {
  add_counts(out.family("comparisons", "gauge", "Comparisons with the models since the start."),
             labels, "verdict", bus.comparisons(), &v1::Comparison::verdict);
  const auto bound = std::ranges::find_if(bus.comparisons(), [](const v1::Comparison& each) {
    return each.quantity() == name(compare::Quantity::kMaxRotation) && each.has_predicted();
  });
  if (bound != bus.comparisons().end()) {
    out.add("rotation_bound_seconds", "The longest rotation that the TTR allows.", labels,
            bound->predicted() / 1e6);
  }
  // Zeros too, or increase() would miss the first event of a kind.
  for_each_value<v1::EventKind>([&](v1::EventKind kind) {
    out.add("events_total", "Events, by kind.", labels.with("kind", label_of(kind)),
            static_cast<double>(diagnose::events_of(bus, kind).count()));
  });
}

void add_bus(Exposition& out, const v1::Bus& bus) {
  const Labels labels = Labels{}.with("bus", bus.name());
  out.add("bus_info", "Always 1. The labels describe the bus.",
          labels.with("protocol", label_of(bus.protocol()))
              .with("timing", label_of(bus.timing()))
              .with("bit_rate", bus.has_bit_rate() ? std::to_string(bus.bit_rate()) : ""),
          1);
  out.add_all(kBusMetrics, bus, labels);
  add_stations(out, bus, labels);
  add_mvb(out, bus, labels);
  add_sides(out, bus.redundancy(), labels);
  add_findings(out, bus, labels);
  add_verdicts(out, bus, labels);
  out.add("unexported_items", "Stations and ports that are past the limit and have no series.",
          labels,
          std::max(0, bus.stations_size() - kMostStationsExported) +
              std::max(0, bus.ports_size() - kMostPortsExported));
}

void add_status(Exposition& out, const v1::Status& status) {
  out.add("build_info", "Always 1. The label gives the version.",
          Labels{}.with("version", status.version()), 1);
  out.add("start_time_seconds", "When the daemon started, since 1970.", {},
          static_cast<double>(status.started().seconds()));
  out.add("history_lost_total", "Events and periods that could not be stored.", {},
          static_cast<double>(status.history_lost()));
  if (status.has_publishing())
    out.add("publishing_up", "0 while rows cannot be sent to the fleet.", {}, status.publishing());
  if (status.has_history()) {
    const v1::HistoryStatus& history = status.history();
    out.add("history_in_memory", "1 while a restart would lose the history.", {},
            history.in_memory());
    out.add("history_up", "0 while the history's file is damaged or cannot be written.", {},
            history.stored());
    out.add("history_size_bytes", "What the history takes.", {},
            static_cast<double>(history.bytes()));
    out.add("history_budget_bytes", "What the history may take.", {},
            static_cast<double>(history.budget_bytes()));
  }
  for (const v1::BusStatus& bus : status.buses()) {
    const Labels labels = Labels{}.with("bus", bus.name());
    if (bus.has_history_start()) {
      out.add("history_start_time_seconds", "How far back the history reaches, since 1970.", labels,
              static_cast<double>(bus.history_start().seconds()));
    }
    if (bus.has_recording_start()) {
      out.add("recording_start_time_seconds", "How far back the ring reaches, since 1970.", labels,
              static_cast<double>(bus.recording_start().seconds()));
    }
    const bool down =
        bus.state() == v1::SOURCE_STATE_WAITING || bus.state() == v1::SOURCE_STATE_FAILED;
    out.add("source_up", "0 while the port, link or file cannot be read.", labels, !down);
    out.add_all(kRecordingMetrics, bus, labels);
    if (!bus.has_recording()) continue;
    out.add("recording_up", "0 while the disk is full, stalled or failing.", labels,
            bus.recording().error().empty());
  }
}

}  // namespace
}  // namespace fieldtap::report::inline render::prometheus

namespace fieldtap::report::inline render {

std::string to_prometheus(const v1::Report& report, const v1::Status& status) {
  prometheus::Exposition out;
  for (const v1::Bus& bus : report.buses()) prometheus::add_bus(out, bus);
  prometheus::add_status(out, status);
  return out.text();
}

}  // namespace fieldtap::report::inline render
