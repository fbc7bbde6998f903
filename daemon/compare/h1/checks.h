#pragma once

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::h1 {

BusChecks bus_checks();

}  // namespace fieldtap::compare::h1
