// How often healthy traffic raises an alarm, and how near the inferred waits are to the truth.
// Its argument is the number of traces of each kind, 100 unless given.

#include <cmath>
#include <cstdlib>

#include "daemon/compare/fit/queue_summary.h"
#include "tests/daemon/compare/traces.h"

namespace fieldtap::compare {
namespace {

struct Timings {
  int alarms = 0;
  int comparisons = 0;
  int agreements = 0;
  int broken_bounds = 0;
  std::array<double, 2> worst_error{};  // of a priority's mean wait in one trace

  void add_verdicts(const compare::Assessment& assessment) {
    const std::string departures = departures_in(assessment);
    fmt::print(stderr, "{}", departures);
    alarms += departures.empty() ? 0 : 1;
    comparisons += static_cast<int>(assessment.comparisons.size());
    agreements += static_cast<int>(std::ranges::count(
        assessment.comparisons, compare::Verdict::kAgrees, &compare::Comparison::verdict));
  }

  void add_waits(const Trace& trace) {
    std::array<measure::Moments, 2> inferred;
    std::array<measure::Moments, 2> truth;
    for (const compare::QueueSummary& queue : compare::summarise_queues(trace.measurements)) {
      if (queue.waits == nullptr) continue;
      const measure::Moments& own = trace.true_waits.at({queue.station, queue.priority});
      inferred.at(std::min(queue.priority, 1)) += compare::total_of(queue.waits->expected_wait);
      truth.at(std::min(queue.priority, 1)) += own;
      if (own.mean_us() < queue.waits->least_wait.mean_us() ||
          own.mean_us() > queue.waits->most_wait.mean_us())
        ++broken_bounds;
    }
    for (std::size_t i = 0; i < truth.size(); ++i) {
      if (truth[i].empty()) continue;
      const double error = inferred[i].mean_us() / truth[i].mean_us() - 1;
      if (std::abs(error) > std::abs(worst_error[i])) worst_error[i] = error;
    }
  }
};

void run_kind(std::string_view name, const models::Scenario& scenario, TraceOptions options,
              int traces) {
  Timings alone;
  Timings designed;
  for (int i = 0; i < traces; ++i, ++options.seed) {
    const Trace trace = trace_of(scenario, options);
    alone.add_waits(trace);
    alone.add_verdicts(compare::assess(trace.measurements, {.advise = false}));
    designed.add_verdicts(
        compare::assess(trace.measurements, {.design = scenario, .advise = false}));
  }
  fmt::print(
      "{:<22} {:>6} {:>9} {:>7.0f} % {:>+8.1f} % {:>+7.1f} % {:>7}\n", name, alone.alarms,
      designed.alarms,
      100.0 * (alone.agreements + designed.agreements) / (alone.comparisons + designed.comparisons),
      100 * alone.worst_error[0], 100 * alone.worst_error[1], alone.broken_bounds);
}

}  // namespace
}  // namespace fieldtap::compare

int main(int count, char** arguments) try {
  using namespace fieldtap::compare;
  const int traces =
      count > 1 ? std::max(1, static_cast<int>(std::strtol(arguments[1], nullptr, 10))) : 100;
  const std::chrono::seconds brief{20};
  fmt::print("{:<22} {:>6} {:>9} {:>9} {:>10} {:>9} {:>7}\n", fmt::format("{} traces each", traces),
             "alarms", "by design", "agreeing", "high wait", "low wait", "unbound");
  run_kind("light", light_ring(), {}, traces);
  run_kind("light, no TTR", light_ring(), {.give_ttr = false}, traces);
  run_kind("heavy", heavy_ring(), {}, traces);
  run_kind("heavy, no TTR", heavy_ring(), {.give_ttr = false}, traces);
  run_kind("heavy, 16 ms batches", heavy_ring(), {.batched = true}, traces);
  run_kind("DP polling", polled_ring(), {}, traces);
  run_kind("H1", priority_ring(fieldtap::Protocol::kH1), {}, traces);
  run_kind("token bus", priority_ring(fieldtap::Protocol::kTokenBus), {}, traces);
  run_kind("MVB event polling", mvb_vehicle("event-polling"), {.duration = brief}, traces);
  run_kind("MVB bit-stuffing", mvb_vehicle("bit-stuffing"), {.duration = brief}, traces);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
