#pragma once

// The same traffic measured with exact stamps and through an adapter.

#include "daemon/compare/fit/queue_summary.h"
#include "tests/daemon/compare/dp_plant.h"
#include "tests/daemon/compare/traces.h"

namespace fieldtap::compare {

inline measure::Measurements measure_plant(const test::DpTraffic& traffic, BitRate rate,
                                           const std::optional<simulate::AdapterOptions>& adapter) {
  TraceSink sink({}, false);
  std::optional<simulate::AdapterPort> port;
  capture::FrameSink& first =
      adapter ? port.emplace(*adapter, sink) : static_cast<capture::FrameSink&>(sink);
  first.on_stream(0, {.bit_rate = rate, .timing = Timing::kExact});
  first.on_frames(0, traffic.frames());
  if (port) port->finish();
  return sink.finish();
}

// The worst of all stations' rotations and update intervals, as shares of the truth.
struct IntervalErrors {
  std::optional<double> deviation;  // absent where the stamps' error swamps every one
  double p99 = 0;
  double longest = 0;

  void add(const measure::Measurements& truth, const measure::Measurements& rebuilt) {
    for (const auto& [address, own] : truth.statistics.stations) {
      const measure::StationStats& other = *rebuilt.statistics.stations.find(address);
      add(own.rotation, other.rotation, rebuilt.stamp_errors.value());
      add(own.update_interval, other.update_interval, rebuilt.stamp_errors.value());
    }
  }

  void add(const measure::Distribution& truth, const measure::Distribution& rebuilt,
           const measure::StampErrors& errors) {
    if (truth.count() < 2) return;
    const auto off = [](Duration a, Duration b) {
      return std::abs(to_seconds(a) / to_seconds(b) - 1);
    };
    p99 = std::max(p99, off(rebuilt.quantile(0.99), truth.quantile(0.99)));
    longest = std::max(longest, off(rebuilt.max(), truth.max()));
    if (errors.swamps_deviation(rebuilt.sd_us().value(), rebuilt.mean_us())) return;
    deviation = std::max(deviation.value_or(0), std::abs(*rebuilt.sd_us() / *truth.sd_us() - 1));
  }
};

// Three masters whose TTR often runs out, at the same load at any rate.
inline models::Scenario three_masters(BitRate rate) {
  const double scale = rate.per_second() / 1.5e6;
  return models::read_scenario(fmt::format(R"(
protocol = "profibus"
bit_rate = {}
ttr = "2000bit"
token_pass = "70bit"
[[station]]
count = 3
queue = [{{ priority = 0, rate = "{:.0f}/s", service = "400bit" }},
         {{ priority = 1, rate = "{:.0f}/s", service = "700bit" }}]
)",
                                           rate.per_second(), 300 * scale, 250 * scale),
                               "three masters");
}

// Of all masters' mean wait at that priority, as a share of the truth.
inline double wait_error(const Trace& trace, int priority) {
  measure::Moments inferred;
  measure::Moments truth;
  for (const QueueSummary& queue : summarise_queues(trace.measurements)) {
    if (queue.priority != priority || queue.waits == nullptr) continue;
    inferred += total_of(queue.waits->expected_wait);
    truth += trace.true_waits.at({queue.station, priority});
  }
  return truth.empty() ? 1 : std::abs(inferred.mean_us() / truth.mean_us() - 1);
}

}  // namespace fieldtap::compare
