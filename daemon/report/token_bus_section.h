#pragma once

#include "daemon/report/section.h"

namespace fieldtap::token_bus {

BusSection section();

}  // namespace fieldtap::token_bus
