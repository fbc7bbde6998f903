#pragma once

#include "daemon/measure/profibus/detail.h"
#include "daemon/report/build/section.h"

namespace fieldtap::report::profibus {

using namespace measure::profibus;

BusSection section();

}  // namespace fieldtap::report::profibus
