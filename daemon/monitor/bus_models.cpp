#include "daemon/monitor/bus_models.h"

#include <fmt/format.h>

#include "daemon/base/system.h"
#include "daemon/models/scenario/file.h"
#include "decoders/base/text.h"

namespace fieldtap::monitor {
namespace {

// Between windows, one bus takes at most this part of the worker's time.
constexpr int kRestPerWork = 20;

}  // namespace

std::optional<models::Scenario> load_design(const BusConfig& config,
                                            std::vector<std::string>* warnings) {
  if (config.scenario.empty()) return std::nullopt;
  return models::read_scenario(base::read_small_file(config.scenario, models::kMaxScenarioBytes),
                               printable(config.scenario), warnings);
}

BusModels::BusModels(const BusConfig& config) {
  try {
    std::vector<std::string> warnings;
    options_.design = load_design(config, &warnings);
    for (const auto& warning : warnings) base::log_warning("models", warning);
  } catch (const UserError& error) {
    base::log_warning("models", error.what());
  }
  if (config.deadlines.common) options_.deadline = config.deadlines.common->at(config.input.baud);
  watch_ = compare::DepartureWatch(options_);
}

// A port shows its kind of bus only once it has been heard.
void BusModels::check_design(const measure::Measurements& measurements) {
  if (!options_.design || options_.design->protocol == measurements.stream.protocol) return;
  base::log_warning("models", fmt::format("the scenario is not of a {} bus, so it is not used",
                                          title(measurements.stream.protocol)));
  options_.design.reset();
  watch_ = compare::DepartureWatch(options_);
}

std::vector<measure::Event> BusModels::add_window(const measure::Measurements& window) {
  check_design(window);
  due_ = {};
  return watch_.add_window(window);
}

compare::Assessment BusModels::assess_minute(const measure::Measurements& minute) {
  check_design(minute);
  // A fit is of one span, and those of several minutes would not merge.
  return {.comparisons =
              compare::assess(minute, compare::for_short_span(options_, minute)).comparisons};
}

std::optional<compare::Assessment> BusModels::assess_total(const measure::Measurements& total,
                                                           bool final) {
  const base::SteadyTime start = base::steady_now();
  if (!final && start < due_) return std::nullopt;
  check_design(total);
  compare::Assessment assessment = compare::assess(total, options_);
  // The final report is that of `analyze`, which covers the whole.
  if (!final) assessment.departures = watch_.departures();
  due_ = base::steady_now() + (base::steady_now() - start) * kRestPerWork;
  return assessment;
}

}  // namespace fieldtap::monitor
