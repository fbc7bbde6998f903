#pragma once

// The families of comparisons that `assess` puts together.

#include <vector>

#include "daemon/compare/assessment.h"
#include "daemon/compare/queue_summary.h"
#include "daemon/compare/trial.h"

namespace fieldtap::compare {

struct Evidence {
  const measure::Measurements& measurements;
  const AssessOptions& options;
  const models::Scenario* design;  // with the addresses that the wire shows
  std::vector<QueueSummary> queues;

  Protocol protocol() const { return measurements.stream.protocol; }
  bool exact() const { return measurements.stream.timing == Timing::kExact; }
  // As the user gave it, on the command line or in the design.
  std::optional<Duration> stated_ttr(Address master) const;
};

// These hold or fail outright, and need no allowance for chance.
void check_hold_times(const Evidence& evidence, std::vector<Comparison>& comparisons);
void check_starvation(const Evidence& evidence, std::vector<Comparison>& comparisons);
void check_members(const Evidence& evidence, std::vector<Comparison>& comparisons);

// A station's reply delay against its own earlier one.
void check_responses(const Evidence& evidence, std::vector<Trial>& trials);
// Rates, service times and overhead against the design's.
void check_inputs(const Evidence& evidence, std::vector<Trial>& trials);
void check_port_periods(const Evidence& evidence, std::vector<Trial>& trials);

// One model's answer for the fitted scenario or the design.
struct Expectation {
  const models::Scenario& scenario;
  const models::Prediction& prediction;
  Reference reference;
  std::string excuse;  // as in Trial
  bool by_station = true;

  // The trial with what is common to all of this model's.
  Trial trial(std::string quantity, double predicted, double tolerance) const;
};

// Rotation, waits and missed deadlines.
void check_outputs(const Evidence& evidence, const Expectation& expectation,
                   std::vector<Trial>& trials);
// `other` is the same traffic under the arbitration that is not in use, or null.
void check_arbitration(const Evidence& evidence, const Expectation& expectation,
                       const models::Prediction* other, std::vector<Trial>& trials);

// Needs the comparisons, the fit and its prediction.
std::optional<TtrAdvice> advise_ttr(const Evidence& evidence, const Assessment& assessment);

}  // namespace fieldtap::compare
