#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::profibus {

void find(Findings& findings);

}  // namespace fieldtap::diagnose::profibus
