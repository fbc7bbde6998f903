#include "daemon/compare/assessment.h"

#include <algorithm>
#include <cmath>
#include <iterator>

#include <fmt/format.h>

#include "daemon/compare/advice.h"
#include "daemon/compare/h1/checks.h"
#include "daemon/compare/mvb/checks.h"
#include "daemon/compare/profibus/checks.h"
#include "daemon/models/plant.h"
#include "daemon/models/predict.h"
#include "daemon/models/scenario/file.h"

namespace fieldtap::compare {
namespace {

BusChecks checks_for(Protocol protocol) {
  for (const BusChecks& bus : {profibus::bus_checks(), mvb::bus_checks(), h1::bus_checks()}) {
    if (bus.protocol == protocol) return bus;
  }
  return {protocol};
}

// A design that was written before the addresses were settled is matched in ring order.
std::optional<models::Scenario> aligned_design(const measure::Measurements& measurements,
                                               const AssessOptions& options) {
  if (!options.design) return std::nullopt;
  models::Scenario design = *options.design;
  if (design.protocol != measurements.stream.protocol) {
    throw UserError(
        fmt::format("the scenario is for {} and the capture is of {}; give a scenario of this bus",
                    title(design.protocol), title(measurements.stream.protocol)));
  }
  design.faults.clear();
  if (options.deadline) set_deadline(design, *options.deadline);
  const std::vector<Address>& ring = measurements.ring;
  bool numbered = !design.is_plant() && ring.size() == design.stations.size();
  for (std::size_t i = 0; i < design.stations.size(); ++i) {
    const models::Station& station = design.stations[i];
    numbered = numbered && number(station.address) == i + 1 &&
               std::ranges::none_of(
                   station.queues, [](const models::Queue& queue) { return queue.to.has_value(); });
  }
  const auto planned = [&](Address address) { return find_station(&design, address) != nullptr; };
  if (numbered &&
      2 * static_cast<std::size_t>(std::ranges::count_if(ring, planned)) <= ring.size()) {
    for (std::size_t i = 0; i < ring.size(); ++i) design.stations[i].address = ring[i];
  }
  return design;
}

models::Prediction simulate_briefly(const models::Scenario& scenario, const AssessOptions& options,
                                    std::optional<models::Arbitration> arbitration = std::nullopt) {
  return models::simulate_with_slaves(
      scenario, {.max_steps = options.steps, .precision = 0, .arbitration = arbitration});
}

void check_expectation(const Evidence& evidence, const Assessment& assessment,
                       Expectation simulated, std::vector<Trial>& trials) {
  if (assessment.other_arbitration) simulated.other_arbitration = &*assessment.other_arbitration;
  check_outputs(evidence, simulated, trials);
  if (const auto own = checks_for(evidence.protocol()).check_outputs)
    own(evidence, simulated, trials);
  if (simulated.scenario.is_plant()) {
    const auto& fitted = assessment.fit.scenario;
    return checks_for(evidence.protocol())
        .check_plant(evidence, simulated, fitted ? &*fitted : nullptr, trials);
  }
  // A published formula is for the record. The simulation decides.
  const Model formula = models::models_of(evidence.protocol()).back();
  if (!is_approximation(formula)) return;
  const models::Forecast forecast =
      models::predict(simulated.scenario, {.models = {std::string(name(formula))}});
  check_outputs(evidence,
                {simulated.scenario, forecast.predictions.front(), simulated.reference,
                 "the published formula is only an approximation", false},
                trials);
}

void check_design(const Evidence& evidence, Assessment& assessment, std::vector<Trial>& trials) {
  const models::Scenario& design = *evidence.design;
  check_members(evidence, assessment.comparisons);
  if (!design.is_plant()) check_inputs(evidence, trials);
  if (evidence.options.steps == 0) return;
  assessment.design_prediction = simulate_briefly(design, evidence.options);
  Expectation expectation{design, *assessment.design_prediction, Reference::kDesign};
  for (const models::Station& station : design.stations) {
    for (const models::Queue& queue : station.queues) {
      if (queue.arrivals.is_poisson() || queue.arrivals.cyclic) continue;
      expectation.excuse = "the waits of regular messages hang on their phases";
    }
    if (!design.is_plant() &&
        !station_stats(evidence.measurements, station.address).own_maintenance.empty()) {
      expectation.excuse = "the model leaves out the ring's upkeep";
    }
  }
  check_expectation(evidence, assessment, expectation, trials);
}

// Whoever predicts from a fit must know where it does not even give the present.
void note_misfit(const measure::Measurements& measurements, Assessment& assessment) {
  double worst = 0.03;
  std::string note;
  for (const models::SlavePrediction& slave : assessment.prediction->slaves) {
    const double measured = station_stats(measurements, slave.address).update_interval.mean_us();
    if (!slave.update_interval || measured == 0) continue;
    const double error = std::abs(slave.update_interval->mean_us / measured - 1);
    if (error <= worst) continue;
    worst = error;
    note = fmt::format(
        "Take its predictions as rough: it updates slave {} every {}, and {} was measured.",
        slave.address, value_text(slave.update_interval->mean_us), value_text(measured));
  }
  if (!note.empty()) assessment.fit.notes.push_back(std::move(note));
}

void check_fit(const Evidence& evidence, Assessment& assessment, std::vector<Trial>& trials) {
  if (!assessment.fit.scenario || evidence.options.steps == 0) return;
  const models::Scenario& scenario = *assessment.fit.scenario;
  if (!evidence.bus().has_token() && scenario.queue_count() == 0) return;
  assessment.prediction = simulate_briefly(scenario, evidence.options);
  note_misfit(evidence.measurements, assessment);
  if (!evidence.bus().has_token()) {
    using enum models::Arbitration;
    assessment.other_arbitration =
        simulate_briefly(scenario, evidence.options,
                         scenario.arbitration == kEventPolling ? kBitStuffing : kEventPolling);
  }
  // One set of verdicts is enough, and those against the design say more.
  if (evidence.design != nullptr) return;
  Expectation expectation{scenario, *assessment.prediction, Reference::kFit, assessment.fit.caveat};
  if (scenario.is_plant() && expectation.excuse.empty())
    expectation.excuse = "a fit does not keep every habit of a real master";
  check_expectation(evidence, assessment, expectation, trials);
}

// Says why there is nothing to compare, so that silence is not taken for health.
void note_coarse_stamps(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (evidence.measurements.stream.timing != Timing::kBatched) return;
  const auto add = [&](Quantity quantity, std::string_view what) {
    comparisons.push_back(
        {.quantity = quantity,
         .model = Model::kSimulation,
         .reference = evidence.design != nullptr ? Reference::kDesign : Reference::kFit,
         .observation =
             fmt::format("{} cannot be judged: {}.", what, evidence.measurements.timing_note)});
  };
  if (!evidence.measurements.ring.empty())
    add(Quantity::kRotationDistribution, "The distribution of rotations");
  if (std::ranges::count(evidence.queues, QueueState::kQueued, &QueueSummary::state) > 0)
    add(Quantity::kMeanWait, "Waits");
}

bool is_output(const Comparison& comparison) {
  return comparison.reference == Reference::kFit ||
         (comparison.reference == Reference::kDesign && comparison.model != Model::kDesign);
}

// Of several departures that one station causes at all, the worst stays, and is laid at none.
void fold(std::vector<Comparison>& comparisons, Quantity quantity, const std::string& cause) {
  const auto folds = [&](const Comparison& each) { return each.departs(quantity); };
  std::optional<Comparison> worst;
  for (const Comparison& each : comparisons) {
    if (folds(each) && (!worst || each.measured > worst->measured)) worst = each;
  }
  if (!worst) return;
  std::erase_if(comparisons, folds);
  worst->station.reset();
  worst->consequence = true;
  worst->conclusion = cause;
  comparisons.push_back(std::move(*worst));
}

// One fault shows in many figures, at stations that are not to blame.
void trace_causes(const measure::Measurements& measurements, std::vector<Comparison>& comparisons) {
  const Protocol protocol = measurements.stream.protocol;
  const auto departing = [&](Quantity quantity) {
    return std::ranges::count_if(comparisons,
                                 [&](const Comparison& each) { return each.departs(quantity); });
  };
  const auto first = std::ranges::find_if(comparisons, [](const Comparison& each) {
    return each.departs() && !is_output(each) && each.quantity != Quantity::kMaxRotation;
  });
  if (first == comparisons.end()) return;
  const std::string cause = fmt::format(
      "It follows from the departure in {}{}.", title(first->quantity),
      first->station ? fmt::format(" at station {}", address_text(protocol, *first->station)) : "");
  const auto overstays = departing(Quantity::kHoldTime);
  if (overstays > 0 && overstays < std::ssize(measurements.ring)) {
    fold(comparisons, Quantity::kMaxRotation, cause);
    fold(comparisons, Quantity::kStarvation, cause);
  }
  std::erase_if(comparisons, [](const Comparison& each) {
    return each.departs() && is_output(each) && each.station &&
           each.reference == Reference::kDesign;
  });
  for (Comparison& each : comparisons) {
    if (!each.departs()) continue;
    if (is_output(each)) {
      each.consequence = true;
      each.conclusion = cause;
      if (each.reference == Reference::kFit) each.verdict = Verdict::kInconclusive;
    } else if (each.quantity == Quantity::kMaxRotation) {
      each.consequence |= overstays > 0;
    } else if (each.quantity == Quantity::kLoad) {
      each.consequence = std::ranges::any_of(comparisons, [&](const Comparison& other) {
        const bool part = other.quantity == Quantity::kRate ||
                          (other.quantity == Quantity::kLoad && other.station && !each.station);
        return part && other.departs() && (!each.station || each.station == other.station);
      });
    }
  }
}

// Where the design says just what this traffic amounts to, a mismatch is the model's.
void excuse_own_fit(const Evidence& evidence, const BusChecks& bus, Assessment& assessment) {
  const auto from_design = [](const Comparison& each) {
    return each.departs() && each.reference == Reference::kDesign;
  };
  if (std::ranges::none_of(assessment.comparisons, from_design)) return;
  const auto gist = [](models::Scenario scenario) {
    set_deadline(scenario, std::chrono::seconds{1});
    return models::write_scenario(scenario, "");
  };
  const Fit own = fit_scenario(evidence.measurements, nullptr, assessment.estimated_ttr, bus.fit);
  const std::string design = gist(*evidence.design);
  const auto is_the_design = [&](const Fit& fit) {
    return fit.scenario && gist(*fit.scenario) == design;
  };
  if (!is_the_design(own) && !is_the_design(assessment.fit)) return;
  for (Comparison& each : assessment.comparisons) {
    if (!from_design(each)) continue;
    each.verdict = Verdict::kInconclusive;
    each.conclusion = "That proves nothing, since the design is what this traffic fits.";
  }
}

// Only a departure has times, and none outside the span.
void date(Comparison& comparison, const measure::Measurements& measurements) {
  auto& [count, first, last] = comparison.departed;
  if (!comparison.departs() || !measurements.start) {
    comparison.departed = {};
    return;
  }
  if (first > last) comparison.departed = {1, *measurements.start, *measurements.end};
  last = std::min(last, *measurements.end);
  first = std::min(std::max(first, *measurements.start), last);
}

}  // namespace

Assessment assess(const measure::Measurements& measurements, const AssessOptions& options) {
  const auto design = aligned_design(measurements, options);
  const Evidence evidence{measurements, options, design ? &*design : nullptr,
                          summarise_queues(measurements)};
  const BusChecks bus = checks_for(evidence.protocol());
  Assessment assessment{.estimated_ttr = bus.estimate_ttr(measurements)};
  assessment.fit = fit_scenario(measurements, evidence.design, assessment.estimated_ttr, bus.fit);
  if (assessment.fit.scenario && options.deadline)
    set_deadline(*assessment.fit.scenario, *options.deadline);
  std::vector<Comparison>& comparisons = assessment.comparisons;
  std::vector<Trial> trials;
  check_responses(evidence, trials);
  if (bus.check_rules != nullptr) bus.check_rules(evidence, comparisons, trials);
  check_fit(evidence, assessment, trials);
  if (design) check_design(evidence, assessment, trials);
  std::ranges::move(judge(std::move(trials), options.false_alarms, measurements.stamp_error()),
                    std::back_inserter(comparisons));
  check_starvation(evidence, comparisons);
  note_coarse_stamps(evidence, comparisons);
  if (design) excuse_own_fit(evidence, bus, assessment);
  trace_causes(measurements, comparisons);
  for (Comparison& each : comparisons) date(each, measurements);
  if (options.advise) add_advice(evidence, assessment);
  return assessment;
}

}  // namespace fieldtap::compare
