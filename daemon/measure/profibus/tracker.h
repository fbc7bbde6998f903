#pragma once

#include "daemon/measure/tracker.h"

namespace fieldtap::profibus {

// Its Measurements::detail is a profibus::Detail.
TrackerType tracker_type();

}  // namespace fieldtap::profibus
