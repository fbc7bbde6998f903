#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose {

// Call it last: it leaves out the watchdogs that another finding has dealt with.
void find_in_deadlines(Findings& findings);

v1::DeadlineSummary sum_up_deadlines(const v1::Bus& bus);
// Its last step, in answer.cpp.
void add_answer(const v1::Bus& bus, v1::DeadlineSummary& summary);

}  // namespace fieldtap::diagnose
