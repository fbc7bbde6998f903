#pragma once

#include "daemon/report/section.h"

namespace fieldtap::profibus {

BusSection section();

}  // namespace fieldtap::profibus
