#pragma once

#include "daemon/measure/profibus/detail.h"
#include "daemon/report/section.h"

namespace fieldtap::report::profibus {

using namespace measure::profibus;

BusSection section();

}  // namespace fieldtap::report::profibus
