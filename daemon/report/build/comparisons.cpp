#include "daemon/report/build/comparisons.h"

#include <cmath>
#include <map>

#include "daemon/compare/fit/queue_summary.h"
#include "daemon/compare/verdicts/trial.h"
#include "daemon/report/build/export.h"
#include "daemon/report/build/prediction.h"

namespace fieldtap::report::inline build {
namespace {

v1::Range range_to_proto(compare::Range range) {
  v1::Range result;
  result.set_low(range.low);
  result.set_high(range.high);
  return result;
}

v1::Comparison comparison_to_proto(const compare::Comparison& comparison,
                                   const Exporter& exporter) {
  v1::Comparison result;
  result.set_quantity(std::string(name(comparison.quantity)));
  if (comparison.station) result.set_station(to_proto(*comparison.station));
  if (comparison.priority) result.set_priority(*comparison.priority);
  if (comparison.port) result.set_port(to_proto(*comparison.port));
  result.set_model(std::string(name(comparison.model)));
  result.set_reference(static_cast<v1::Reference>(comparison.reference));
  result.set_basis(static_cast<v1::Basis>(comparison.basis));
  if (comparison.predicted) result.set_predicted(*comparison.predicted);
  if (comparison.measured) result.set_measured(*comparison.measured);
  result.set_unit(std::string(name(comparison.unit())));
  if (comparison.interval) *result.mutable_interval() = range_to_proto(*comparison.interval);
  if (comparison.accepted) *result.mutable_accepted() = range_to_proto(*comparison.accepted);
  result.set_verdict(static_cast<v1::Verdict>(comparison.verdict));
  exporter.write(comparison.departed, "departed", result);
  result.set_cleared(comparison.cleared);
  result.set_consequence(comparison.consequence);
  result.set_text(comparison.text());
  return result;
}

void fill_waits(const measure::QueueStats& waits, const Exporter& exporter, v1::Queue& queue) {
  v1::Summary& wait = *queue.mutable_wait() = exporter.summary(waits.drawn_wait);
  wait.set_mean_us(compare::total_of(waits.expected_wait).mean_us());
  // The extremes of one possible history say nothing of the real one.
  wait.clear_min_us();
  wait.clear_max_us();
  queue.set_wait_basis(v1::BASIS_INFERRED);
  const double error = exporter.stamp_error_us();
  queue.set_wait_lower_us(waits.least_wait.mean_us() -
                          std::clamp(waits.least_wait.mean_us(), 0.0, error));
  queue.set_wait_upper_us(waits.most_wait.mean_us() + error);
  queue.set_longest_wait_upper_us(to_microseconds(waits.most_wait.max()) + 2 * error);
}

void fill_queue(const compare::QueueSummary& summary, const Exporter& exporter, v1::Queue& queue) {
  queue.set_priority(summary.priority);
  queue.set_messages(summary.messages);
  queue.set_cyclic_messages(summary.cyclic_messages);
  queue.set_state(static_cast<v1::QueueState>(summary.state));
  queue.set_arrivals(static_cast<v1::ArrivalPattern>(summary.arrivals));
  queue.set_note(summary.note);
  if (summary.waits != nullptr) fill_waits(*summary.waits, exporter, queue);
  if (!summary.update_interval.empty() && exporter.supports(measure::Needs::kAnyStamps)) {
    *queue.mutable_update_interval() = exporter.summary(summary.update_interval);
  }
  if (exporter.supports(measure::Needs::kExactStamps))
    *queue.mutable_service() = exporter.summary(summary.service);
  if (summary.state == compare::QueueState::kSaturated)
    queue.set_backlog_us(to_microseconds(summary.backlog_age));
}

void fill_queues(const measure::Measurements& measurements, const Exporter& exporter,
                 v1::Bus& bus) {
  std::map<std::uint64_t, v1::Station*> stations;
  for (v1::Station& station : *bus.mutable_stations()) stations[station.address()] = &station;
  for (const compare::QueueSummary& summary : compare::summarise_queues(measurements)) {
    const auto station = stations.find(to_proto(summary.station));
    if (station != stations.end()) fill_queue(summary, exporter, *station->second->add_queues());
  }
}

}  // namespace

v1::Fit fit_to_proto(const compare::Assessment& assessment, bool distributions) {
  v1::Fit fit;
  for (const std::string& note : assessment.fit.notes) fit.add_notes(note);
  if (const auto& scenario = assessment.fit.scenario) {
    fit.set_scenario(compare::to_toml(assessment.fit));
    for (const models::Advice& advice : assessment.plant_advice)
      *fit.add_advice() = to_proto(advice, scenario->bit_rate);
    fit.set_load(scenario->load());
    if (traits(scenario->protocol).has_token())
      fit.set_idle_rotation_us(to_microseconds(scenario->idle_rotation()));
  }
  const Distributions which = distributions ? Distributions::kAll : Distributions::kNone;
  if (assessment.prediction) *fit.mutable_prediction() = to_proto(*assessment.prediction, which);
  if (assessment.design_prediction)
    *fit.mutable_design_prediction() = to_proto(*assessment.design_prediction, which);
  if (assessment.other_arbitration)
    *fit.mutable_other_arbitration() = to_proto(*assessment.other_arbitration);
  return fit;
}

void fill_assessment(const measure::Measurements& measurements,
                     const compare::Assessment& assessment, bool histograms, v1::Bus& bus) {
  const Exporter exporter(measurements.stream.timing, histograms, measurements.stamp_errors);
  fill_queues(measurements, exporter, bus);
  for (const compare::Comparison& departure : assessment.departures)
    *bus.add_departures() = comparison_to_proto(departure, exporter);
  for (const compare::Comparison& comparison : assessment.comparisons)
    *bus.add_comparisons() = comparison_to_proto(comparison, exporter);
  if (assessment.fit.scenario || !assessment.fit.notes.empty())
    *bus.mutable_fit() = fit_to_proto(assessment, histograms);
  if (const auto& shown = assessment.estimated_ttr) {
    v1::TtrEstimate& estimate = *bus.mutable_estimated_ttr();
    estimate.set_ttr_us(to_microseconds(shown->middle()));
    *estimate.mutable_interval_us() =
        range_to_proto({to_microseconds(shown->low - shown->slack), to_microseconds(shown->high)});
  }
  if (const auto& advice = assessment.advice; advice && measurements.stream.bit_rate) {
    v1::TtrAdvice& recommended = *bus.mutable_recommended_ttr();
    recommended.set_ttr_us(to_microseconds(advice->ttr));
    recommended.set_ttr_bits(static_cast<std::uint32_t>(
        std::llround(measurements.stream.bit_rate->bits_in(advice->ttr))));
    recommended.set_text(advice->text);
  }
}

}  // namespace fieldtap::report::inline build
