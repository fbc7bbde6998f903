#include "daemon/monitor/bus_models.h"

#include <cerrno>
#include <fstream>

#include <fmt/format.h>

#include "daemon/capture/descriptor.h"
#include "daemon/models/scenario_file.h"
#include "decoders/text.h"

namespace fieldtap {
namespace {

// Between windows, one bus takes at most this part of the worker's time.
constexpr int kRestPerWork = 20;

}  // namespace

std::optional<models::Scenario> load_design(const BusConfig& config) {
  if (config.scenario.empty()) return std::nullopt;
  std::ifstream file(config.scenario, std::ios::binary);
  if (!file) {
    throw UserError(fmt::format("cannot read {}: {}; give the path of a scenario file",
                                printable(config.scenario), describe_errno(errno)));
  }
  std::string bytes(models::kMaxScenarioBytes + 1, '\0');
  bytes.resize(file.read(bytes.data(), static_cast<std::streamsize>(bytes.size())).gcount());
  return models::read_scenario(bytes, printable(config.scenario));
}

BusModels::BusModels(const BusConfig& config) {
  try {
    options_.design = load_design(config);
  } catch (const UserError& error) {
    log_warning("models", error.what());
  }
  watch_ = DepartureWatch(options_);
}

// A port shows its kind of bus only once it has been heard.
void BusModels::check_design(const Measurements& measurements) {
  if (!options_.design || options_.design->protocol == measurements.stream.protocol) return;
  log_warning("models", fmt::format("the scenario is not of a {} bus, so it is not used",
                                    title(measurements.stream.protocol)));
  options_.design.reset();
  watch_ = DepartureWatch(options_);
}

std::vector<Event> BusModels::add_window(const Measurements& window) {
  check_design(window);
  due_ = {};
  return watch_.add_window(window);
}

Assessment BusModels::assess_minute(const Measurements& minute) {
  check_design(minute);
  // A fit is of one span, and those of several minutes would not merge.
  return {.comparisons = assess(minute, for_short_span(options_, minute)).comparisons};
}

std::optional<Assessment> BusModels::assess_total(const Measurements& total, bool final) {
  const SteadyTime start = steady_now();
  if (!final && start < due_) return std::nullopt;
  check_design(total);
  Assessment assessment = assess(total, options_);
  due_ = steady_now() + (steady_now() - start) * kRestPerWork;
  return assessment;
}

}  // namespace fieldtap
