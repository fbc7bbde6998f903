#pragma once

#include "daemon/measure/statistics/measurements.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

// Gives the bus's stations and ports, which are already there, the sums of their signal.
void fill_signal(const measure::Measurements& measurements, bool waveforms, v1::Bus& bus);
// Works out the figures from the sums.
void derive_signal(v1::Bus& bus);

}  // namespace fieldtap::report::inline build
