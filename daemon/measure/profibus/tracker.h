#pragma once

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/tracker.h"

namespace fieldtap::measure::profibus {

// Its Measurements::detail is a profibus::Detail.
TrackerType tracker_type();

}  // namespace fieldtap::measure::profibus
