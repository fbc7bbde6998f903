#pragma once

#include <string>

#include "daemon/measure/statistics/measurements.h"
#include "daemon/report/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

// What one kind of bus adds to the common report. Any member may be null.
struct BusSection {
  v1::Protocol protocol;
  // Copies Measurements::detail into the report, whose stations are already there.
  void (*fill)(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus);
  void (*add_findings)(v1::Bus& bus);
  // The tables of stations and the like. Without it, the common tables are shown.
  std::string (*tables)(const v1::Bus& bus);
};

// One with null members for a bus that adds nothing.
const BusSection& section_for(v1::Protocol protocol);

}  // namespace fieldtap::report
