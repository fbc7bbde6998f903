#pragma once

#include <string>

#include "daemon/measure/mvb/stats.h"
#include "daemon/report/build/section.h"

namespace fieldtap::report::mvb {

using namespace measure::mvb;

BusSection section();

std::string section_tables(const v1::Bus& bus);

}  // namespace fieldtap::report::mvb
