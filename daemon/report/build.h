#pragma once

#include "daemon/compare/assessment.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

struct ReportOptions {
  bool histograms = false;  // give each summary its whole distribution
};

// A figure that the stamps cannot support is left out, with the reason in `absent`.
v1::Bus build_bus_report(const measure::Measurements& measurements,
                         const compare::Assessment& assessment, const ReportOptions& options = {});

v1::Event to_proto(const measure::Event& event, Timing timing);

void add_absence(v1::Bus& bus, std::string figure, std::string reason);

}  // namespace fieldtap::report
