#pragma once

#include "daemon/measure/token_bus/stats.h"
#include "daemon/report/build/section.h"

namespace fieldtap::report::token_bus {

using namespace measure::token_bus;

BusSection section();

}  // namespace fieldtap::report::token_bus
