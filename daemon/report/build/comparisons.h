#pragma once

// The part of the report that comes from inference and from the models.

#include "daemon/compare/assessment.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

// Adds the queues, whose stations must be there already, the comparisons, the fit and the TTRs.
void fill_assessment(const measure::Measurements& measurements,
                     const compare::Assessment& assessment, bool histograms, v1::Bus& bus);
v1::Fit fit_to_proto(const compare::Assessment& assessment, bool distributions);

}  // namespace fieldtap::report::inline build
