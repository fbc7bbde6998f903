#pragma once

#include <memory>

#include "daemon/capture/io/source.h"
#include "daemon/models/scenario/scenario.h"
#include "daemon/simulate/generator/options.h"

namespace fieldtap::simulate {

inline constexpr Duration kLongestTraffic = std::chrono::days{3650};

// The scenario's traffic, faults included, as one stream with exact stamps. It is not paced. The
// same scenario and options give the same frames. Throws UserError for a scenario that cannot be
// put on the wire.
std::unique_ptr<capture::Source> open_traffic(models::Scenario scenario,
                                              TrafficOptions options = {});

// Gives all of it to `sink`.
void generate_traffic(const models::Scenario& scenario, const TrafficOptions& options,
                      capture::FrameSink& sink);

}  // namespace fieldtap::simulate
