#pragma once

#include <string>

#include "fieldtap/v1/prediction.pb.h"

namespace fieldtap::report::inline render {

// For a terminal: findings first, then aligned tables. The first prediction is shown for each
// station; with `all_stations`, every prediction is.
std::string to_text(const v1::Forecast& forecast, bool all_stations = false);
std::string to_text(const v1::Sweep& sweep);
std::string to_text(const v1::Tuning& tuning);

// A row for each model, station and priority. The pooled rows have no station.
std::string to_csv(const v1::Forecast& forecast);
// A row for each value, model and priority.
std::string to_csv(const v1::Sweep& sweep);

}  // namespace fieldtap::report::inline render
