#pragma once

#include "daemon/measure/h1/stats.h"
#include "daemon/report/build/section.h"

namespace fieldtap::report::h1 {

using namespace measure::h1;

BusSection section();

}  // namespace fieldtap::report::h1
