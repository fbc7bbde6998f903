// How near the figures from rebuilt stamps are to the truth, on 30 s of traffic through each model
// of an adapter. Its argument is the number of healthy traces to judge, 100 unless given.

#include <cstdlib>

#include "tests/daemon/compare/restamping.h"

namespace fieldtap::compare {
namespace {

using namespace std::chrono_literals;
using simulate::AdapterOptions;
using test::DpPlant;

const std::array kAdapters{AdapterOptions{}, AdapterOptions{.timer = 16ms, .packet = 62},
                           AdapterOptions{.timer = 16ms}};
constexpr std::array kUsualRates{BitRate{500'000}, BitRate{1'500'000}};

struct Row {
  IntervalErrors errors;
  Duration stamp_error{};

  void add(const measure::Measurements& truth, const measure::Measurements& rebuilt) {
    errors.add(truth, rebuilt);
    stamp_error = std::max(stamp_error, rebuilt.stamp_error());
  }

  void print(std::string_view name) const {
    fmt::print("| {} | {:.0f} µs | {} | {:.1f} % | {:.1f} % |\n", name,
               to_microseconds(stamp_error),
               errors.deviation ? fmt::format("{:.1f} %", 100 * *errors.deviation) : "left out",
               100 * errors.p99, 100 * errors.longest);
    std::fflush(stdout);
  }
};

void run_plant(std::string_view name, DpPlant plant, std::span<const BitRate> rates = kUsualRates) {
  Row row;
  for (const BitRate rate : rates) {
    plant.rate = rate;
    plant.cycle = rate.time_of(7500);
    const test::DpTraffic traffic(plant);
    const measure::Measurements truth = measure_plant(traffic, rate, std::nullopt);
    for (const AdapterOptions& adapter : kAdapters)
      row.add(truth, measure_plant(traffic, rate, adapter));
  }
  row.print(name);
}

void run_masters() {
  Row row;
  std::array<double, 2> waits{};
  for (const BitRate rate : kUsualRates) {
    const Trace truth = trace_of(three_masters(rate), {.duration = 30s});
    for (const AdapterOptions& adapter : kAdapters) {
      const Trace trace = trace_of(three_masters(rate), {.duration = 30s, .adapter = adapter});
      row.add(truth.measurements, trace.measurements);
      for (const int priority : {0, 1})
        waits[priority] = std::max(waits[priority], wait_error(trace, priority));
    }
  }
  row.print("Three masters with random messages");
  fmt::print("\nTheir mean wait: {:.1f} % at high priority, {:.1f} % at low\n", 100 * waits[0],
             100 * waits[1]);
}

void count_alarms(int traces) {
  const std::array scenarios{three_masters(kUsualRates[0]), polled_ring(), light_ring(),
                             heavy_ring()};
  int alarms = 0;
  for (int i = 0; i < traces; ++i) {
    const models::Scenario& scenario = scenarios[i % scenarios.size()];
    AdapterOptions adapter = kAdapters[i % kAdapters.size()];
    adapter.seed = i + 1;
    const Trace trace =
        trace_of(scenario, {.seed = adapter.seed, .duration = 30s, .adapter = adapter});
    const std::string departures =
        departures_in(assess(trace.measurements, {.advise = false})) +
        departures_in(assess(trace.measurements, {.design = scenario, .advise = false}));
    fmt::print(stderr, "{}", departures);
    alarms += departures.empty() ? 0 : 1;
  }
  fmt::print("False alarms: {} in {} healthy traces\n", alarms, traces);
}

}  // namespace
}  // namespace fieldtap::compare

int main(int count, char** arguments) try {
  using namespace fieldtap::compare;
  using enum DpPlant::Pacing;
  fmt::print(
      "| Traffic | Stamp error | Deviation | 99th percentile | Longest |\n|---|---|---|---|---|\n");
  run_plant("One PLC with eight slaves", {});
  run_plant("The same with a panel", {.panel = true});
  run_plant("Paced by Min_Slave_Interval", {.pacing = kTokens});
  run_plant("Equidistant, with filler frames", {.pacing = kFiller});
  run_plant("Equidistant, with a silent pause", {.pacing = kSilence});
  run_plant("A slave turns slow and erratic", {.slowness = 250});
  run_plant("The PLC stalls once for 50 ms", {.stall = 50ms});
  run_plant("One PLC at 9.6 kbit/s", {}, std::array{fieldtap::BitRate{9'600}});
  run_plant("One PLC at 12 Mbit/s, for 5 s", {.duration = 5s},
            std::array{fieldtap::BitRate{12'000'000}});
  run_masters();
  count_alarms(count > 1 ? static_cast<int>(std::strtol(arguments[1], nullptr, 10)) : 100);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
