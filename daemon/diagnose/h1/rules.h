#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::h1 {

void find(Findings& findings);

}  // namespace fieldtap::diagnose::h1
