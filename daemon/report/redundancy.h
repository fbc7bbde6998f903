#pragma once

// The part of a report that a dual bus adds, on any kind of bus. For a single bus they do nothing.

#include <string>

#include "daemon/measure/statistics/measurements.h"
#include "daemon/report/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

void fill_redundancy(const measure::Measurements& measurements, const Exporter& exporter,
                     v1::Bus& bus);
// Estimates the rates and adds the findings, from the report alone.
void conclude_redundancy(v1::Bus& bus);
std::string redundancy_text(const v1::Bus& bus);

}  // namespace fieldtap::report
