// Times the models on every sample scenario. `of_target` is the CPU time over the time allowed, so
// a value below 1 meets the target.

#include <ctime>
#include <filesystem>
#include <fstream>
#include <functional>
#include <set>
#include <sstream>

#include <benchmark/benchmark.h>

#include "daemon/models/predict.h"
#include "daemon/models/scenario/file.h"
#include "daemon/models/tuning/tune.h"

namespace fieldtap::models {
namespace {

constexpr double kFormulaSeconds = 0.05;
constexpr double kPredictSeconds = 3;
constexpr double kTuneSeconds = 20;
constexpr double kVisitsPerSecond = 20e6;

// `work` returns the seconds that it may take.
void add(const std::string& name, const std::function<double()>& work) {
  const auto run = [work](benchmark::State& state) {
    double allowed = 0;
    const std::clock_t began = std::clock();
    for ([[maybe_unused]] const auto iteration : state) allowed += work();
    state.counters["of_target"] =
        static_cast<double>(std::clock() - began) / CLOCKS_PER_SEC / allowed;
  };
  benchmark::RegisterBenchmark(name.c_str(), run)->Unit(benchmark::kMillisecond)->MinTime(0.1);
}

void add_scenario(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  const std::string name = path.stem();
  const Scenario scenario = read_scenario(text.str(), name);
  add("predict/" + name, [scenario] {
    benchmark::DoNotOptimize(predict(scenario));
    return kPredictSeconds;
  });
  if (scenario.protocol == Protocol::kMvb) return;
  add("formula/" + name, [scenario] {
    benchmark::DoNotOptimize(predict(
        scenario, {.models = {std::string(models::name(models_of(scenario.protocol)[1]))}}));
    return kFormulaSeconds;
  });
  add("visits/" + name, [scenario] {
    const Prediction prediction =
        run_simulation(scenario, {.max_steps = 10'000'000, .precision = 0});
    return static_cast<double>(prediction.effort->visits) / kVisitsPerSecond;
  });
  add("tune/" + name, [scenario] {
    benchmark::DoNotOptimize(tune(scenario));
    return kTuneSeconds;
  });
}

}  // namespace
}  // namespace fieldtap::models

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  const std::filesystem::directory_iterator folder(FIELDTAP_SOURCE_DIR "/captures/scenarios");
  for (const auto& path : std::set<std::filesystem::path>(begin(folder), end(folder))) {
    if (path.extension() == ".toml") fieldtap::models::add_scenario(path);
  }
  benchmark::RunSpecifiedBenchmarks();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
