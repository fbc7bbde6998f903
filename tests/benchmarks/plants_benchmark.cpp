// How well DP plants are predicted from a capture, and whether the advice on them holds.
// With an argument, it runs only the rows whose name has that text, and lists their plants.

#include <string_view>

#include "daemon/models/predict.h"
#include "daemon/models/profibus/changes.h"
#include "tests/daemon/compare/plants.h"

namespace fieldtap::compare {
namespace {

using Pace = PlantShape::Pace;

constexpr int kCyclesFitted = 1500;
constexpr int kCyclesOfTruth = 6000;
constexpr std::uint64_t kSteps = 1'000'000;
constexpr BitRate kFastest{12'000'000};

std::vector<PlantShape> shapes(PlantShape kind) {
  std::vector<PlantShape> all;
  for (const int slaves : {5, 20, 60}) {
    for (const unsigned rate : {500'000U, 1'500'000U, 12'000'000U}) {
      kind.slaves = slaves;
      kind.rate = BitRate{rate};
      ++kind.seed;
      all.push_back(kind);
    }
  }
  return all;
}

bool is_wanted(std::string_view name, std::string_view only) {
  return name.find(only) != std::string_view::npos;
}

struct Row {
  int plants = 0;
  double mean = 0;
  double p99 = 0;
  double least_used = 1;
  double most_used = 0;
  int departing = 0;

  void add(const PlantShape& shape, const UpdateErrors& errors, bool list) {
    ++plants;
    mean = std::max(mean, errors.mean);
    p99 = std::max(p99, errors.p99);
    least_used = std::min(least_used, errors.bound_used);
    most_used = std::max(most_used, errors.bound_used);
    if (!list) return;
    fmt::print("  {} slaves at {}: {:.4f} {:.3f} {:.3f}\n", shape.slaves, to_string(shape.rate),
               errors.mean, errors.p99, errors.bound_used);
  }

  void print(std::string_view name) const {
    fmt::print("| {} | {} | {:.1f} % | {:.1f} % | {:.0f} to {:.1f} % | {} |\n", name, plants,
               100 * mean, 100 * p99, 100 * least_used, 100 * most_used, departing);
  }
};

void measure_fits(std::string_view name, const PlantShape& kind, bool adapter,
                  std::string_view only) {
  if (!is_wanted(name, only)) return;
  const bool list = !only.empty();
  Row row;
  for (const PlantShape& shape : shapes(kind)) {
    const models::Scenario plant = plant_of(shape);
    TraceOptions options{.give_ttr = shape.seed % 2 == 0};
    if (adapter) options.adapter.emplace();
    // A fast plant needs more cycles to show as many bursts.
    const int more =
        shape.rate == kFastest && shape.slaves < 60 && shape.pace == Pace::kFree ? 4 : 1;
    const measure::Measurements capture = heard(plant, more * kCyclesFitted, options);
    const models::Scenario fitted = fit_of(capture);
    row.departing +=
        departures_in(assess(capture, {.design = fitted, .advise = false})).empty() ? 0 : 1;
    row.add(shape, {predicted(fitted, kSteps), heard(plant, more * kCyclesOfTruth, {.seed = 2})},
            list);
  }
  row.print(name);
}

void measure_changes(std::string_view only) {
  if (!is_wanted("more slaves, moved", only)) return;
  const bool list = !only.empty();
  Row faster;
  Row larger;
  for (PlantShape shape : shapes({.panel = true})) {
    models::Scenario plant = plant_of(shape);
    models::Scenario fitted = fit_of(heard(plant, kCyclesFitted));
    if (shape.rate != kFastest) {
      PlantShape moved = shape;
      moved.rate = kFastest;
      models::Scenario truth = plant_of(moved);
      truth.stations[0].master->jobs = plant.stations[0].master->jobs;
      const auto forecast = models::predict_at_rate(
          fitted, kFastest, {.simulation = {.max_steps = kSteps, .precision = 0}});
      faster.add(shape, {forecast.predictions.front(), heard(truth, 3 * kCyclesOfTruth)}, list);
    }
    for (models::Scenario* const each : {&plant, &fitted})
      models::profibus::add_slaves(*each, {.count = 10, .inputs = 16, .outputs = 8});
    larger.add(shape, {predicted(fitted, kSteps), heard(plant, kCyclesOfTruth, {.seed = 2})}, list);
  }
  larger.print("With a panel, and ten more slaves");
  faster.print("With a panel, moved to 12 Mbit/s");
}

void measure_advice(std::string_view name, Ailment ailment, std::string_view only) {
  if (!is_wanted(name, only)) return;
  const bool list = !only.empty();
  int advised = 0;
  int failed = 0;
  Cure worst{.longest_error = -1, .growth = -1};
  for (const PlantShape& shape : shapes({})) {
    const auto cure = follow_advice(ailing(shape, ailment), shape, kCyclesFitted);
    if (!cure) continue;
    if (list) {
      fmt::print("  {} slaves at {}: {:.3f} {:.3f} {:.3f} {} {} {}\n", shape.slaves,
                 to_string(shape.rate), cure->mean_error, cure->longest_error, cure->growth,
                 cure->misses, cure->asks_again, cure->advice.text);
    }
    ++advised;
    failed += cure->misses || cure->asks_again ? 1 : 0;
    worst.mean_error = std::max(worst.mean_error, cure->mean_error);
    worst.longest_error = std::max(worst.longest_error, cure->longest_error);
    worst.growth = std::max(worst.growth, cure->growth);
  }
  fmt::print("| {} | {} | {:.1f} % | {:+.1f} % | {:+.1f} % | {} |\n", name, advised,
             100 * worst.mean_error, 100 * worst.longest_error, 100 * worst.growth, failed);
}

void run(std::string_view only) {
  fmt::print("| Plant | Plants | Mean | p99 | Longest update, of the worst case | Depart |\n");
  measure_fits("PLC alone", {}, false, only);
  measure_fits("With a panel", {.panel = true}, false, only);
  measure_fits("The same through a plain adapter", {.panel = true}, true, only);
  measure_fits("With a panel and DP-V1", {.panel = true, .records = true}, false, only);
  measure_fits("Paced, with a panel", {.panel = true, .pace = Pace::kPaced}, false, only);
  measure_fits("Constant cycle", {.pace = Pace::kConstant}, false, only);
  measure_changes(only);
  fmt::print(
      "\n| Trouble | Advised, of 9 | Mean | Longest, over the promise | Longest, over before | Not "
      "cured |\n");
  measure_advice("TTR of 300 bit times", Ailment::kShortTtr, only);
  measure_advice("Long slot time", Ailment::kLongSlotTime, only);
  measure_advice("Bursts miss a deadline", Ailment::kBursts, only);
  measure_advice("Min_Slave_Interval misses one", Ailment::kSlowPace, only);
  measure_advice("The cycle misses one", Ailment::kSlowRate, only);
  measure_advice("Tight watchdog", Ailment::kShortWatchdog, only);
}

}  // namespace
}  // namespace fieldtap::compare

int main(int count, char** arguments) { fieldtap::compare::run(count > 1 ? arguments[1] : ""); }
