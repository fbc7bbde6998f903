#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::token_bus {

void find(Findings& findings);

}  // namespace fieldtap::diagnose::token_bus
