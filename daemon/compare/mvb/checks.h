#pragma once

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::mvb {

BusChecks bus_checks();

}  // namespace fieldtap::compare::mvb
