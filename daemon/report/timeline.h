#pragma once

#include "daemon/measure/statistics/timeline.h"
#include "daemon/report/export.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

inline void fill_timeline(const measure::Timeline& rotations, const Exporter& exporter,
                          v1::Bus& bus) {
  if (rotations.slots().empty() || !exporter.supports(measure::Needs::kAnyStamps)) return;
  v1::RotationTimeline& timeline = *bus.mutable_rotation_timeline();
  timeline.set_step_us(to_microseconds(rotations.step()));
  for (const auto& [start, values] : rotations.slots()) {
    v1::TimelinePoint& point = *timeline.add_points();
    *point.mutable_start() = to_proto(start);
    *point.mutable_rotation() = exporter.summary(values);
  }
}

}  // namespace fieldtap::report
