#pragma once

// The families of comparisons that `assess` puts together.

#include <vector>

#include "daemon/compare/fit/fit.h"
#include "daemon/compare/fit/queue_summary.h"
#include "daemon/compare/verdicts/trial.h"

namespace fieldtap::compare::inline checks {

struct AssessOptions {
  std::optional<models::Scenario> design;
  // For every message of the highest priority, in place of the design's.
  std::optional<Duration> deadline;
  // The chance that a healthy bus shows any departure.
  double false_alarms = 0.005;
  // The limit on each simulation, however long the capture. With zero, no model is run.
  std::uint64_t steps = 600'000;
  // How the stations answered before these measurements began.
  measure::AddressMap<measure::Moments> usual_responses;
  bool advise = true;
};

struct Evidence {
  const measure::Measurements& measurements;
  const AssessOptions& options;
  const models::Scenario* design;  // with the addresses that the wire shows
  std::vector<QueueSummary> queues;

  Protocol protocol() const { return measurements.stream.protocol; }
  const BusTraits& bus() const { return traits(protocol()); }
  bool exact() const { return times_intervals(measurements.stream.timing); }
  // As the user gave it, on the command line or in the design.
  std::optional<Duration> stated_ttr(Address master) const;
};

// These hold or fail outright, and need no allowance for chance.
void check_starvation(const Evidence& evidence, std::vector<Comparison>& comparisons);
void check_members(const Evidence& evidence, std::vector<Comparison>& comparisons);

// A station's reply delay against its own earlier one.
void check_responses(const Evidence& evidence, std::vector<Trial>& trials);
// Rates, service times and overhead against the design's.
void check_inputs(const Evidence& evidence, std::vector<Trial>& trials);

// One model's answer for the fitted scenario or the design.
struct Expectation {
  const models::Scenario& scenario;
  const models::Prediction& prediction;
  Reference reference;
  std::string excuse;  // as in Trial
  bool by_station = true;
  // The same traffic under the arbitration that is not in use.
  const models::Prediction* other_arbitration = nullptr;

  // The trial with what is common to all of this model's.
  Trial trial(Quantity quantity, double predicted, double tolerance) const;
};

// Rotation, waits and missed deadlines.
void check_outputs(const Evidence& evidence, const Expectation& expectation,
                   std::vector<Trial>& trials);

// What one bus adds to all that. Its subfolder sets the members that it needs.
struct BusChecks {
  Protocol protocol{};
  std::optional<TtrEstimate> (*estimate_ttr)(const measure::Measurements&) = estimate_common_ttr;
  BusFit fit;
  // Against its own access rule or schedule.
  void (*check_rules)(const Evidence&, std::vector<Comparison>&, std::vector<Trial>&) = nullptr;
  void (*check_outputs)(const Evidence&, const Expectation&, std::vector<Trial>&) = nullptr;
  // In place of `check_inputs`, for a scenario of masters. It also gets the fitted one, or null.
  void (*check_plant)(const Evidence&, const Expectation&, const models::Scenario*,
                      std::vector<Trial>&) = nullptr;
};

}  // namespace fieldtap::compare::inline checks
