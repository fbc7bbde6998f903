#pragma once

#include "daemon/report/section.h"

namespace fieldtap::h1 {

BusSection section();

}  // namespace fieldtap::h1
