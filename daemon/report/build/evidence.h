#pragma once

#include "daemon/measure/statistics/measurements.h"
#include "daemon/report/build/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

void fill_evidence(const measure::Measurements& measurements, const Exporter& exporter,
                   v1::Bus& bus);

}  // namespace fieldtap::report::inline build
