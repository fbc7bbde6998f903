#pragma once

#include "daemon/compare/assessment.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap {

struct ReportOptions {
  bool histograms = false;  // give each summary its whole distribution
};

// A figure that the stamps cannot support is left out, with the reason in `absent`.
v1::Bus build_bus_report(const Measurements& measurements, const Assessment& assessment,
                         const ReportOptions& options = {});

v1::Event to_proto(const Event& event, Timing timing);

void add_absence(v1::Bus& bus, std::string figure, std::string reason);

}  // namespace fieldtap
