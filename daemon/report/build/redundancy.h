#pragma once

// The part of a report that a dual bus adds, on any kind of bus. A single bus has none.

#include "daemon/measure/statistics/measurements.h"
#include "daemon/report/build/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

void fill_redundancy(const measure::Measurements& measurements, const Exporter& exporter,
                     v1::Bus& bus);

}  // namespace fieldtap::report::inline build
