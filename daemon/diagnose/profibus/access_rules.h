#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::profibus {

// Who sends when: addresses, the slot time, and the token. It builds on the findings about damage.
void find_in_access(Findings& findings);

}  // namespace fieldtap::diagnose::profibus
