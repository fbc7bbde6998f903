#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::mvb {

void find(Findings& findings);

}  // namespace fieldtap::diagnose::mvb
