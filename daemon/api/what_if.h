#pragma once

// The calls that run models. Each takes a slot for slow work, and throws as a Backend does.

#include "daemon/api/gate.h"

namespace fieldtap::api {

inline constexpr std::uint64_t kUsualPredictSteps = 2'000'000;
inline constexpr std::uint64_t kMostPredictSteps = 40'000'000;
inline constexpr std::uint64_t kUsualTuneSteps = 40'000'000;
inline constexpr std::uint64_t kMostTuneSteps = 240'000'000;
inline constexpr std::chrono::seconds kLongestModelRun{60};

v1::GetScenarioResponse get_scenario(monitor::Backend& backend,
                                     const v1::GetScenarioRequest& request);
v1::PredictResponse run_predict(monitor::Backend& backend, Gate& gate,
                                const v1::PredictRequest& request);
v1::TuneResponse run_tune(monitor::Backend& backend, Gate& gate, const v1::TuneRequest& request);

}  // namespace fieldtap::api
