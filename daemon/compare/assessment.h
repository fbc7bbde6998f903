#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/compare/comparison.h"
#include "daemon/compare/fit.h"
#include "daemon/compare/ttr_estimate.h"
#include "daemon/measure/statistics/measurements.h"
#include "daemon/models/prediction.h"

namespace fieldtap::compare {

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

struct TtrAdvice {
  Duration ttr{};
  std::string text;
};

// What the models say about one bus's measurements.
struct Assessment {
  std::vector<Comparison> comparisons;
  Fit fit;
  std::optional<models::Prediction> prediction;  // of the fitted scenario
  std::optional<models::Prediction> other_arbitration;
  std::optional<models::Prediction> design_prediction;
  std::optional<TtrEstimate> estimated_ttr;
  std::optional<TtrAdvice> advice;
};

// It may be slow, so it runs on a snapshot and never on the capture path. Throws UserError for a
// design of another kind of bus.
Assessment assess(const measure::Measurements& measurements, const AssessOptions& options = {});

}  // namespace fieldtap::compare
