#pragma once

#include <string>

#include "daemon/measure/statistics/measurements.h"
#include "daemon/report/build/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

// What one kind of bus adds to the common report. Any member may be null.
struct BusSection {
  v1::Protocol protocol;
  // Copies Measurements::detail into the report, whose stations are already there.
  void (*fill)(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus);
  // Works out its figures that follow from others, as after a merge.
  void (*derive)(v1::Bus& bus);
  // The tables of stations and the like. Without it, the common tables are shown.
  std::string (*tables)(const v1::Bus& bus);
};

// daemon/report/sections.cpp lists them. A bus that is not known gets one with null members.
const BusSection& section_for(v1::Protocol protocol);

}  // namespace fieldtap::report::inline build
