#include "daemon/models/sweep.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "decoders/base/parse.h"

namespace fieldtap::models {
namespace {

constexpr std::string_view kSweepExample = "write it like ttr=10ms:40ms:5ms or load=0.2,0.4,0.6";

struct Parameter {
  enum class Kind : std::uint8_t { kLoad, kTtr, kOneTimer, kAllTimers };

  Kind kind;
  int priority = 0;  // of the one timer
};

Parameter parse_parameter(const Scenario& scenario, std::string_view text) {
  using enum Parameter::Kind;
  std::vector<std::string> names{"load"};
  std::vector<Parameter> known{{kLoad}};
  const auto add = [&](std::string name, Parameter parameter) {
    names.push_back(std::move(name));
    known.push_back(parameter);
  };
  if (traits(scenario.protocol).has_ttr()) add("ttr", {kTtr});
  if (traits(scenario.protocol).access == Access::kTimerPriority) {
    for (const int priority : scenario.priorities()) {
      if (priority > 0) add(fmt::format("timer{}", priority), {kOneTimer, priority});
    }
    if (known.size() > 1) add("timer", {kAllTimers});
  }
  const auto found = std::ranges::find(names, text);
  if (found != names.end()) return known[found - names.begin()];
  throw UserError(
      fmt::format("this scenario has no '{}' to sweep; use {}", text, fmt::join(names, " or ")));
}

double sweep_value(const Scenario& scenario, bool is_load, std::string_view text) {
  if (!is_load) return to_microseconds(*TimeSpec::parse(text).at(scenario.bit_rate));
  if (const auto load = parse_number<double>(text); load > 0 && load <= 100) return *load;
  throw UserError(
      fmt::format("'{}' is not a load; give a share of the bus's time, like 0.4", text));
}

std::vector<double> sweep_values(const Scenario& scenario, bool is_load, std::string_view text) {
  const bool is_range = text.find(':') != std::string_view::npos;
  std::vector<double> given;
  do {
    const std::string_view item = text.substr(0, text.find(is_range ? ':' : ','));
    given.push_back(sweep_value(scenario, is_load, item));
    text.remove_prefix(std::min(text.size(), item.size() + 1));
  } while (!text.empty());

  auto count = static_cast<double>(given.size());
  double step = 0;
  if (is_range) {
    if (given.size() < 2 || given.size() > 3 || given[1] <= given[0]) {
      throw UserError(fmt::format("a range must rise from FROM to TO; {}", kSweepExample));
    }
    step = given.size() == 3 ? given[2] : (given[1] - given[0]) / 10;
    count = std::floor((given[1] - given[0]) / step + 1e-3) + 1;
  }
  if (count > kMaxSweepPoints) {
    throw UserError(
        fmt::format("a sweep has at most {} points; take a larger step", kMaxSweepPoints));
  }
  if (!is_range) return given;
  std::vector<double> values(static_cast<std::size_t>(count));
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = std::round((given[0] + step * static_cast<double>(i)) * 1e6) / 1e6;
  }
  return values;
}

// The lowest priority gets `timer`, and the others keep their ratios to it.
void scale_timers(Scenario& scenario, Duration timer) {
  const int lowest = scenario.priorities().back();
  Duration reference = Duration::max();
  for (const Station& station : scenario.stations) {
    for (const Queue& queue : station.queues) {
      if (queue.priority == lowest)
        reference = std::min(reference, scenario.timer_of(station, queue));
    }
  }
  for (Station& station : scenario.stations) {
    for (Queue& queue : station.queues) {
      const Duration own = scenario.timer_of(station, queue);
      if (own == Duration::max() || reference == Duration::max()) continue;
      const double scaled = to_seconds(own) * to_seconds(timer) / to_seconds(reference);
      queue.timer = from_seconds(std::min(scaled, 1e9));
    }
  }
  if (reference == Duration::max()) set_timer(scenario, lowest, timer);
}

Scenario scenario_at(Scenario scenario, Parameter parameter, double value) {
  using enum Parameter::Kind;
  const Duration time = from_seconds(value / 1e6);
  if (parameter.kind == kLoad) {
    if (scenario.load() == 0) throw UserError("the scenario has no queue whose load could vary");
    scale_load(scenario, value / scenario.load());
  } else if (parameter.kind == kTtr) {
    set_common_ttr(scenario, time);
  } else if (parameter.kind == kAllTimers) {
    scale_timers(scenario, time);
  } else {
    set_timer(scenario, parameter.priority, time);
  }
  validate(scenario);
  return scenario;
}

void drop_station_distributions(Forecast& forecast) {
  const auto drop = [](std::optional<Estimate>& estimate) {
    if (estimate) estimate->distribution = {};
  };
  for (Prediction& prediction : forecast.predictions) {
    for (StationPrediction& station : prediction.stations) {
      drop(station.rotation);
      station.queues.clear();
      for (QueuePrediction& queue : station.priorities) {
        drop(queue.wait);
        drop(queue.delay);
      }
    }
  }
}

}  // namespace

Sweep sweep(const Scenario& scenario, std::string_view range, const PredictOptions& options) {
  const std::size_t equals = range.find('=');
  if (equals == std::string_view::npos) {
    throw UserError(fmt::format("'{}' is not a sweep; {}", range, kSweepExample));
  }
  Sweep result{.parameter = std::string(range.substr(0, equals))};
  const Parameter parameter = parse_parameter(scenario, result.parameter);
  const auto values =
      sweep_values(scenario, parameter.kind == Parameter::Kind::kLoad, range.substr(equals + 1));
  // An impossible value is refused before any work is done.
  for (const double value : values) scenario_at(scenario, parameter, value);
  for (const double value : values) {
    result.points.push_back({value, predict(scenario_at(scenario, parameter, value), options)});
    drop_station_distributions(result.points.back().forecast);
  }
  return result;
}

}  // namespace fieldtap::models
