#pragma once

// The part of the report that comes from inference and from the models.

#include <string>

#include "daemon/compare/assessment.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

// Adds the queues, whose stations must be there already, the comparisons, the fit and the TTRs.
void fill_assessment(const measure::Measurements& measurements,
                     const compare::Assessment& assessment, bool histograms, v1::Bus& bus);
v1::Fit fit_to_proto(const compare::Assessment& assessment, bool distributions);

// Departures, the recommended TTR and the estimated one.
void add_model_findings(v1::Bus& bus);

// The tables of queues and of comparisons.
std::string assessment_text(const v1::Bus& bus);

}  // namespace fieldtap::report
