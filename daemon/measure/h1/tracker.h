#pragma once

#include <optional>
#include <vector>

#include "daemon/measure/h1/stats.h"
#include "daemon/measure/tracking/tracker.h"
#include "decoders/h1/dlpdu.h"

namespace fieldtap::measure::h1 {

inline constexpr EventKind kSchedulerClaimed{"SCHEDULER_CLAIMED", Severity::kWarning};
inline constexpr EventKind kSchedulerChanged{"SCHEDULER_CHANGED", Severity::kInfo};

struct Rotation {
  Priority priority = Priority::kUrgent;
  Duration length{};
};

// Measurements::detail for H1. fieldtap.v1.H1Bus says what the members mean.
struct Detail {
  std::optional<Address> scheduler;
  std::optional<LinkParameters> link;
  std::vector<Rotation> recent;
  std::optional<Duration> ttr_above;
  std::optional<Duration> ttr_at_most;
};

TrackerType tracker_type();

}  // namespace fieldtap::measure::h1
