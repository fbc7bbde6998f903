#include "daemon/models/predict.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/formulas/formulas.h"
#include "daemon/models/mvb/bus.h"
#include "daemon/models/plant.h"
#include "daemon/models/profibus/changes.h"

namespace fieldtap::models {
namespace {

std::string address_list(const Scenario& scenario, const std::vector<Address>& addresses) {
  return models::address_list(traits(scenario.protocol).member, addresses);
}

std::string_view starvation_remedy(const Scenario& scenario, const Prediction& prediction,
                                   int priority) {
  if (prediction.arbitration) {
    return prediction.arbitration->arbitration == Arbitration::kBitStuffing
               ? "Send less, poll a port of each sender more often, or leave more of the basic "
                 "period free."
               : "Send less, or leave more of the basic period free.";
  }
  if (scenario.load() >= 1) return "No timer can mend that.";
  const Access access = traits(scenario.protocol).access;
  if (access == Access::kHoldTime) return "Raise the TTR, or send less.";
  if (priority == 0)
    return "It may send one message a rotation: send less, or shorten the rotation.";
  return access == Access::kTokenPriority ? "Raise the target rotation, or send less."
                                          : "Raise its timer, or send less.";
}

std::string starvation_finding(const Scenario& scenario, const Prediction& prediction,
                               int priority) {
  std::vector<Address> starved;
  double offered = 0;
  std::optional<double> sent;
  for (const StationPrediction& station : prediction.stations) {
    for (const QueuePrediction& queue : station.priorities) {
      if (queue.priority != priority || queue.stable) continue;
      starved.push_back(station.address);
      offered += queue.offered_per_second;
      if (queue.sent_per_second) sent = sent.value_or(0) + *queue.sent_per_second;
    }
  }
  const std::string share =
      sent ? fmt::format("it sends {} of its messages, and ", percent_text(*sent / offered)) : "";
  return fmt::format("Priority {} starves at {}: {}its backlog grows without end. {}", priority,
                     address_list(scenario, starved), share,
                     starvation_remedy(scenario, prediction, priority));
}

std::string deadline_finding(const Scenario& scenario, const Prediction& prediction,
                             const QueuePrediction& pooled) {
  if (*pooled.miss_probability == 0 && pooled.delay && pooled.delay->count > 0) {
    return fmt::format("Priority {} missed no deadline in {} simulated messages.", pooled.priority,
                       pooled.delay->count);
  }
  Address worst{};
  double most = 0;
  for (const StationPrediction& station : prediction.stations) {
    for (const QueuePrediction& queue : station.priorities) {
      if (queue.priority != pooled.priority || queue.miss_probability.value_or(0) <= most) continue;
      most = *queue.miss_probability;
      worst = station.address;
    }
  }
  const std::string text = fmt::format("Priority {} misses {} of its deadlines", pooled.priority,
                                       percent_text(*pooled.miss_probability));
  if (most < 1.25 * *pooled.miss_probability || most < 0.001) return text + ".";
  return fmt::format("{}; {} misses {}.", text, address_list(scenario, {worst}),
                     percent_text(most));
}

void add_impossible_deadlines(const Scenario& scenario, std::vector<std::string>& findings) {
  std::vector<Address> hopeless;
  for (const Station& station : scenario.stations) {
    const auto too_short = [](const Queue& queue) {
      return queue.deadline && *queue.deadline < queue.service + queue.processing;
    };
    if (std::ranges::any_of(station.queues, too_short)) hopeless.push_back(station.address);
  }
  if (hopeless.empty()) return;
  findings.push_back(fmt::format(
      "A deadline at {} is shorter than service and processing alone, so it is never met.",
      address_list(scenario, hopeless)));
}

// Says where a published model is more than a tenth away from the simulation.
void hold_against(Prediction& model, const Prediction& simulation) {
  for (const QueuePrediction& own : model.priorities) {
    const QueuePrediction* truth = simulation.priority(own.priority);
    if (own.stable != truth->stable) {
      model.within_assumptions = false;
      model.notes.push_back(fmt::format("It calls priority {} {}, but the simulation shows it {}.",
                                        own.priority, own.stable ? "stable" : "starved",
                                        own.stable ? "starved" : "stable"));
    } else if (own.wait && truth->wait && truth->wait->mean_us > 0) {
      const double error = own.wait->mean_us / truth->wait->mean_us - 1;
      if (std::abs(error) <= 0.1) continue;
      model.notes.push_back(
          fmt::format("Its mean wait for priority {} is {:.0f} % {} the simulation's.",
                      own.priority, 100 * std::abs(error), error < 0 ? "below" : "above"));
    }
  }
  if (!simulation.stable() && model.within_assumptions && model.model != Model::kHoldTime) {
    model.within_assumptions = false;
    model.notes.emplace_back("The model assumes that every queue is stable, and one is not.");
  }
}

Prediction arbitration_model(const Scenario& scenario, Arbitration arbitration,
                             SimulationOptions options, const std::vector<Prediction>& earlier) {
  options.arbitration = arbitration;
  const bool done = !earlier.empty() && earlier.front().arbitration->arbitration == arbitration;
  Prediction prediction = done ? earlier.front() : run_simulation(scenario, options);
  prediction.model = model_of(arbitration);
  if (arbitration == Arbitration::kEventPolling) return prediction;
  prediction.notes.emplace_back("Bit-stuffing is a proposal, and no part of IEC 61375.");
  std::vector<Address> mute;
  for (const Station& device : scenario.stations) {
    if (device.ports.empty() && !device.queues.empty()) mute.push_back(device.address);
  }
  if (!mute.empty()) {
    prediction.within_assumptions = false;
    prediction.notes.push_back(fmt::format("With no port, {} can never announce a message.",
                                           address_list(scenario, mute)));
  }
  return prediction;
}

Prediction run_model(Model model, const Scenario& scenario, SimulationOptions options,
                     const std::vector<Prediction>& earlier) {
  if (model == Model::kTimerPriority) return timer_priority(scenario, options.stop);
  if (model == Model::kTokenPriority) return token_priority(scenario);
  if (model == Model::kHoldTime) return hold_time(scenario, options.seed, options.stop);
  if (!traits(scenario.protocol).has_token() && options.max_steps >= 2 * kMinSimulationSteps) {
    options.max_steps /= 2;  // both arbitrations are simulated
  }
  if (model == Model::kSimulation) return simulate_with_slaves(scenario, options);
  const bool polling = model == Model::kEventPolling;
  return arbitration_model(
      scenario, polling ? Arbitration::kEventPolling : Arbitration::kBitStuffing, options, earlier);
}

std::vector<Model> chosen_models(const Scenario& scenario, const PredictOptions& options) {
  const Protocol protocol = scenario.protocol;
  std::vector<Model> models =
      scenario.is_plant() ? std::vector{Model::kSimulation} : models_of(protocol);
  std::vector<std::string_view> names(models.size());
  std::ranges::transform(models, names.begin(), [](Model model) { return name(model); });
  for (const std::string& asked : options.models) {
    if (std::ranges::find(names, asked) != names.end()) continue;
    throw UserError(fmt::format("{} has no model '{}'; use {}",
                                scenario.is_plant() ? "a DP plant" : title(protocol), asked,
                                fmt::join(names, " or ")));
  }
  if (options.as_printed && traits(protocol).access != Access::kTokenPriority) {
    throw UserError("only the H1 model has a printed form; leave that option out");
  }
  std::erase_if(models, [&](Model model) {
    return !options.models.empty() && std::ranges::count(options.models, name(model)) == 0;
  });
  return models;
}

}  // namespace

std::string percent_text(double share) {
  if (share > 0 && share < 1e-6) return "under 0.0001 %";
  if (share < 1 && share > 0.999) return "over 99.9 %";
  return fmt::format("{:.{}g} %", 100 * share, share < 0.01 ? 2 : 3);
}

std::vector<Model> models_of(Protocol protocol) {
  using enum Model;
  switch (traits(protocol).access) {
    case Access::kPolled:
      return {kSimulation, kEventPolling, kBitStuffing};
    case Access::kHoldTime:
      return {kSimulation, kHoldTime};
    case Access::kTokenPriority:
      return {kSimulation, kTokenPriority};
    case Access::kTimerPriority:
      break;
  }
  return {kSimulation, kTimerPriority};
}

std::vector<std::string> findings_of(const Scenario& scenario, const Prediction& prediction) {
  std::vector<std::string> findings = plant_findings(scenario, prediction);
  const double periodic = mvb::periodic_load(scenario);
  if (periodic > 1) {
    findings.push_back(
        fmt::format("The bus is overloaded: process data alone needs {:.0f} % of its "
                    "time, so no port keeps its period.",
                    100 * periodic));
  } else if (const double load = periodic + scenario.load(); load >= 1 - 1e-9) {
    findings.push_back(
        fmt::format("The bus is overloaded: its traffic needs {:.0f} % of its time.", 100 * load));
  }
  add_impossible_deadlines(scenario, findings);
  for (const QueuePrediction& pooled : prediction.priorities) {
    if (!pooled.stable) {
      findings.push_back(starvation_finding(scenario, prediction, pooled.priority));
    } else if (pooled.has_deadline && pooled.miss_probability) {
      findings.push_back(deadline_finding(scenario, prediction, pooled));
    }
  }
  if (scenario.cyclic_time() > Duration{} && !scenario.is_plant()) {
    findings.emplace_back("The wait of a cyclic queue is its update interval.");
  }
  // The token-priority formula says nothing of low priority.
  const bool complete = prediction.priorities.size() == scenario.priorities().size();
  if (prediction.stable() && complete && !prediction.priorities.empty()) {
    findings.emplace_back(prediction.effort ? "Every queue is stable."
                                            : "This model finds every queue stable.");
  }
  return findings;
}

Forecast predict(const Scenario& scenario, const PredictOptions& options) {
  validate(scenario);
  Forecast forecast{.scenario = scenario};
  std::vector<Prediction>& predictions = forecast.predictions;
  for (const Model model : chosen_models(scenario, options)) {
    Prediction prediction = run_model(model, scenario, options.simulation, predictions);
    if (!prediction.effort && !predictions.empty()) hold_against(prediction, predictions.front());
    predictions.push_back(std::move(prediction));
  }
  if (options.as_printed) predictions.push_back(token_priority_as_printed(scenario));
  forecast.findings = findings_of(scenario, predictions.front());
  if (!scenario.faults.empty()) {
    forecast.findings.emplace_back("The scenario's faults are left out: this is the healthy bus.");
  }
  return forecast;
}

Forecast predict_at_rate(const Scenario& scenario, BitRate rate, const PredictOptions& options) {
  using profibus::Delays;
  Forecast forecast = predict(profibus::at_rate(scenario, rate), options);
  if (rate == scenario.bit_rate) return forecast;
  if (!scenario.is_plant()) {
    forecast.findings.emplace_back(
        "Every time on the bus keeps its bit times, but for the idle time. Replies that need a "
        "fixed time make a faster bus slower than this.");
    return forecast;
  }
  std::vector<Prediction>& predictions = forecast.predictions;
  for (const auto& [model, delays] : {std::pair{Model::kDelaysInBits, Delays::kInBits},
                                      std::pair{Model::kDelaysInTime, Delays::kInTime}}) {
    predictions.push_back(
        simulate_with_slaves(profibus::at_rate(scenario, rate, delays), options.simulation));
    predictions.back().model = model;
    for (std::size_t i = 0; i < predictions.back().slaves.size(); ++i) {
      auto& worst = predictions.front().slaves[i].worst_case;
      const auto& other = predictions.back().slaves[i].worst_case;
      worst = worst && other ? std::max(worst, other) : std::nullopt;
    }
  }
  forecast.findings = findings_of(forecast.scenario, predictions.front());
  if (predictions.front().slaves.empty()) return forecast;
  const auto mean_of_end = [&](std::size_t end) {
    return to_string(from_seconds(outlook_of(predictions[end]).mean / 1e6));
  };
  if (mean_of_end(1) != mean_of_end(2)) {
    forecast.findings.push_back(fmt::format(
        "Updates come every {} if the reply delays are fixed in bits, and every {} if they are "
        "fixed in time. The figures take min Tsdr as bits and the rest as time; the worst case "
        "holds for both.",
        mean_of_end(1), mean_of_end(2)));
  }
  const auto& slot_time = forecast.scenario.stations.front().master->slot_time;
  forecast.findings.push_back(
      slot_time ? fmt::format("The idle times are this rate's standard ones. The slowest reply "
                              "needs a slot time of {:.0f} bit times.",
                              rate.bits_in(*slot_time))
                : "The slot time and the idle times are this rate's standard ones.");
  return forecast;
}

}  // namespace fieldtap::models
