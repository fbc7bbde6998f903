#pragma once

#include <string>

#include "daemon/measure/mvb/stats.h"
#include "daemon/report/section.h"

namespace fieldtap::report::mvb {

using namespace measure::mvb;

BusSection section();

// Rewrites the arbitration, its cost and the shares from the counts, and adds the findings.
void conclude_section(v1::Bus& bus);
std::string section_tables(const v1::Bus& bus);
// "0x01E".
std::string port_text(const v1::Port& port);

}  // namespace fieldtap::report::mvb
