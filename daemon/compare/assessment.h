#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/compare/checks/checks.h"
#include "daemon/models/tuning/tune.h"

namespace fieldtap::compare {

struct TtrAdvice {
  Duration ttr{};
  std::string text;
};

// What the models say about one bus's measurements.
struct Assessment {
  std::vector<Comparison> comparisons;
  std::vector<Comparison> departures;  // live: as DepartureWatch has them
  Fit fit;
  std::optional<models::Prediction> prediction;  // of the fitted scenario
  std::optional<models::Prediction> other_arbitration;
  std::optional<models::Prediction> design_prediction;
  std::optional<TtrEstimate> estimated_ttr;
  std::optional<TtrAdvice> advice;
  std::vector<models::Advice> plant_advice;  // with the TTR's, if that is among it
};

// It may be slow, so it runs on a snapshot and never on the capture path. Throws UserError for a
// design of another kind of bus.
Assessment assess(const measure::Measurements& measurements, const AssessOptions& options = {});

}  // namespace fieldtap::compare
