#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose {

// Call it last: it leaves out the watchdogs that another finding has dealt with.
void find_in_deadlines(Findings& findings);

v1::DeadlineSummary sum_up_deadlines(const v1::Bus& bus);

}  // namespace fieldtap::diagnose
