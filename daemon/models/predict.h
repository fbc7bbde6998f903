#pragma once

#include <string>
#include <vector>

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/scenario/scenario.h"
#include "daemon/models/simulation/simulation.h"

namespace fieldtap::models {

struct PredictOptions {
  SimulationOptions simulation;     // holds the seed, the limit on work and the cancellation
  std::vector<std::string> models;  // by name; all that apply where empty
  bool as_printed = false;          // adds "token-priority-as-printed" on H1
};

// What every model says of one scenario.
struct Forecast {
  Scenario scenario;
  std::vector<std::string> findings;    // sentences on the first prediction: overload, starvation
  std::vector<Prediction> predictions;  // the one to rely on first
};

// The models of a bus, the one to rely on first.
std::vector<Model> models_of(Protocol protocol);

// Throws UserError and Cancelled. It keeps no state, so it may run on several threads at once.
Forecast predict(const Scenario& scenario, const PredictOptions& options = {});

// The same for a PROFIBUS at another rate. A plant gets two more predictions, for reply delays
// that are all fixed in bits and all fixed in time.
Forecast predict_at_rate(const Scenario& scenario, BitRate rate,
                         const PredictOptions& options = {});

// What a designer must know of a prediction, as sentences.
std::vector<std::string> findings_of(const Scenario& scenario, const Prediction& prediction);

// A share as a percentage with about three digits: "28.7 %".
std::string percent_text(double share);

}  // namespace fieldtap::models
