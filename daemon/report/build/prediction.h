#pragma once

#include "daemon/models/predict.h"
#include "daemon/models/sweep.h"
#include "daemon/models/tuning/tune.h"
#include "fieldtap/v1/prediction.pb.h"

namespace fieldtap::report::inline build {

// Which estimates carry their whole distribution. Quantiles are always given.
enum class Distributions : std::uint8_t { kNone, kPooled, kAll };

v1::Prediction to_proto(const models::Prediction& prediction,
                        Distributions distributions = Distributions::kNone);
v1::Forecast to_proto(const models::Forecast& forecast,
                      Distributions distributions = Distributions::kNone);
v1::Sweep to_proto(const models::Sweep& sweep, Distributions distributions = Distributions::kNone);
v1::Advice to_proto(const models::Advice& advice, BitRate rate);
v1::Tuning to_proto(const models::Tuning& tuning);

}  // namespace fieldtap::report::inline build
