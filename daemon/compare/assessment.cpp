#include "daemon/compare/assessment.h"

#include <algorithm>
#include <iterator>

#include <fmt/format.h>

#include "daemon/compare/checks.h"
#include "daemon/compare/rotation_bound.h"
#include "daemon/measure/statistics/station_number.h"
#include "daemon/models/predict.h"

namespace fieldtap::compare {
namespace {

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
  bool numbered = ring.size() == design.stations.size();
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
  return models::run_simulation(
      scenario, {.max_steps = options.steps, .precision = 0, .arbitration = arbitration});
}

// The published formula of H1 or the token bus, for the record. The simulation decides.
void check_formula(const Evidence& evidence, const Expectation& simulated,
                   std::vector<Trial>& trials) {
  const Protocol protocol = evidence.protocol();
  if (protocol != Protocol::kH1 && protocol != Protocol::kTokenBus) return;
  const std::string model = protocol == Protocol::kH1 ? "token-priority" : "timer-priority";
  const models::Forecast forecast = models::predict(simulated.scenario, {.models = {model}});
  check_outputs(evidence,
                {simulated.scenario, forecast.predictions.front(), simulated.reference,
                 "the published formula is only an approximation", false},
                trials);
}

void check_design(const Evidence& evidence, Assessment& assessment, std::vector<Trial>& trials) {
  const models::Scenario& design = *evidence.design;
  check_members(evidence, assessment.comparisons);
  check_inputs(evidence, trials);
  if (evidence.options.steps == 0) return;
  assessment.design_prediction = simulate_briefly(design, evidence.options);
  Expectation expectation{design, *assessment.design_prediction, Reference::kDesign};
  for (const models::Station& station : design.stations) {
    for (const models::Queue& queue : station.queues) {
      if (queue.arrivals.is_poisson() || queue.arrivals.cyclic) continue;
      expectation.excuse = "the waits of regular messages hang on their phases";
    }
    if (!station_stats(evidence.measurements, station.address).own_maintenance.empty()) {
      expectation.excuse = "the model leaves out the ring's upkeep";
    }
  }
  check_outputs(evidence, expectation, trials);
  check_arbitration(evidence, expectation,
                    assessment.other_arbitration ? &*assessment.other_arbitration : nullptr,
                    trials);
  check_formula(evidence, expectation, trials);
}

void check_fit(const Evidence& evidence, Assessment& assessment, std::vector<Trial>& trials) {
  if (!assessment.fit.scenario || evidence.options.steps == 0) return;
  const models::Scenario& scenario = *assessment.fit.scenario;
  if (evidence.protocol() == Protocol::kMvb && scenario.queue_count() == 0) return;
  assessment.prediction = simulate_briefly(scenario, evidence.options);
  if (evidence.protocol() == Protocol::kMvb) {
    using enum models::Arbitration;
    assessment.other_arbitration =
        simulate_briefly(scenario, evidence.options,
                         scenario.arbitration == kEventPolling ? kBitStuffing : kEventPolling);
  }
  // One set of verdicts is enough, and those against the design say more.
  if (evidence.design != nullptr) return;
  const Expectation expectation{scenario, *assessment.prediction, Reference::kFit,
                                assessment.fit.caveat};
  check_outputs(evidence, expectation, trials);
  check_arbitration(evidence, expectation,
                    assessment.other_arbitration ? &*assessment.other_arbitration : nullptr,
                    trials);
  check_formula(evidence, expectation, trials);
}

// Says why there is nothing to compare, so that silence is not taken for health.
void note_coarse_stamps(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (evidence.measurements.stream.timing != Timing::kBatched) return;
  const auto add = [&](std::string quantity, std::string_view what) {
    comparisons.push_back(
        {.quantity = std::move(quantity),
         .model = "simulation",
         .reference = evidence.design != nullptr ? Reference::kDesign : Reference::kFit,
         .text = fmt::format("{} cannot be judged: {}.", what, evidence.measurements.timing_note)});
  };
  if (!evidence.measurements.ring.empty())
    add("rotation_distribution", "The distribution of rotations");
  if (std::ranges::count(evidence.queues, QueueState::kQueued, &QueueSummary::state) > 0)
    add("mean_wait", "Waits");
}

bool is_output(const Comparison& comparison) {
  return comparison.reference == Reference::kFit ||
         (comparison.reference == Reference::kDesign && comparison.model != "design");
}

// Of several departures that one station causes at all, the worst stays, and is laid at none.
void fold(std::vector<Comparison>& comparisons, std::string_view quantity,
          const std::string& cause) {
  const auto folds = [&](const Comparison& each) {
    return each.departs() && each.quantity == quantity;
  };
  std::optional<Comparison> worst;
  for (const Comparison& each : comparisons) {
    if (folds(each) && (!worst || each.measured > worst->measured)) worst = each;
  }
  if (!worst) return;
  std::erase_if(comparisons, folds);
  worst->station.reset();
  worst->consequence = true;
  worst->text = worst->text.substr(0, worst->text.find(". ")) + ". " + cause;
  comparisons.push_back(std::move(*worst));
}

// One fault shows in many figures, at stations that are not to blame.
void trace_causes(std::vector<Comparison>& comparisons) {
  const auto departing = [&](std::string_view quantity) {
    return std::ranges::count_if(comparisons, [&](const Comparison& each) {
      return each.departs() && each.quantity == quantity;
    });
  };
  const auto first = std::ranges::find_if(comparisons, [](const Comparison& each) {
    return each.departs() && !is_output(each) && each.quantity != "max_rotation";
  });
  if (first == comparisons.end()) return;
  std::string what = first->quantity;
  std::ranges::replace(what, '_', ' ');
  const std::string cause = fmt::format(
      "It follows from the departure in {}{}.", what,
      first->station ? fmt::format(" at station {}", measure::address_text(*first->station)) : "");
  const auto overstays = departing("hold_time");
  if (overstays > 0 &&
      overstays < std::ranges::count(comparisons, "hold_time", &Comparison::quantity)) {
    fold(comparisons, "max_rotation", cause);
    fold(comparisons, "starvation", cause);
  }
  std::erase_if(comparisons, [](const Comparison& each) {
    return each.departs() && is_output(each) && each.station &&
           each.reference == Reference::kDesign;
  });
  for (Comparison& each : comparisons) {
    if (!each.departs()) continue;
    if (is_output(each)) {
      each.consequence = true;
      each.text = each.text.substr(0, each.text.find(". ")) + ". " + cause;
      if (each.reference == Reference::kFit) each.verdict = Verdict::kInconclusive;
    } else if (each.quantity == "max_rotation") {
      each.consequence |= overstays > 0;
    } else if (each.quantity == "load") {
      each.consequence = std::ranges::any_of(comparisons, [&](const Comparison& other) {
        const bool part = other.quantity == "rate" ||
                          (other.quantity == "load" && other.station && !each.station);
        return part && other.departs() && (!each.station || each.station == other.station);
      });
    }
  }
}

std::optional<Duration> largest_stated_ttr(const Evidence& evidence) {
  std::optional<Duration> largest = evidence.measurements.ttr;
  for (const Address master : evidence.measurements.ring)
    largest = std::max(largest, evidence.stated_ttr(master));
  return largest;
}

}  // namespace

Assessment assess(const measure::Measurements& measurements, const AssessOptions& options) {
  const auto design = aligned_design(measurements, options);
  const Evidence evidence{measurements, options, design ? &*design : nullptr,
                          summarise_queues(measurements)};
  Assessment assessment{
      .comparisons = compare_rotation_bound(measurements, largest_stated_ttr(evidence)),
      .fit = fit_scenario(measurements, evidence.design),
      .estimated_ttr = estimate_ttr(measurements)};
  if (assessment.fit.scenario && options.deadline)
    set_deadline(*assessment.fit.scenario, *options.deadline);
  std::vector<Comparison>& comparisons = assessment.comparisons;
  check_hold_times(evidence, comparisons);

  std::vector<Trial> trials;
  check_responses(evidence, trials);
  check_port_periods(evidence, trials);
  check_fit(evidence, assessment, trials);
  if (design) check_design(evidence, assessment, trials);
  std::ranges::move(judge(std::move(trials), options.false_alarms),
                    std::back_inserter(comparisons));
  check_starvation(evidence, comparisons);
  note_coarse_stamps(evidence, comparisons);
  trace_causes(comparisons);
  if (options.advise) assessment.advice = advise_ttr(evidence, assessment);
  return assessment;
}

}  // namespace fieldtap::compare
