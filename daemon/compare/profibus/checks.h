#pragma once

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::profibus {

BusChecks bus_checks();

}  // namespace fieldtap::compare::profibus
