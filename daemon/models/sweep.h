#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "daemon/models/predict.h"

namespace fieldtap::models {

inline constexpr std::size_t kMaxSweepPoints = 200;

struct SweepPoint {
  double value = 0;  // the load, or a time in microseconds
  Forecast forecast;
};

struct Sweep {
  std::string parameter;  // "load", "ttr", "timer" or "timerN"
  std::vector<SweepPoint> points;
};

// Predicts at each value of "NAME=FROM:TO", "NAME=FROM:TO:STEP" or "NAME=A,B,C". The limit on
// steps is for each point. The results keep no distributions for single stations. Throws
// UserError and Cancelled.
Sweep sweep(const Scenario& scenario, std::string_view range, const PredictOptions& options = {});

}  // namespace fieldtap::models
