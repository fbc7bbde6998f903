#pragma once

#include <vector>

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::inline catalogue {

struct Judged {
  Found found;
  v1::Severity severity;
};

// Leaves out what a cause explains, and makes a fault of each cause that did harm. Causes come
// first. A missed deadline stays, since the user asked about it.
std::vector<Judged> fold_symptoms(std::vector<Found> all);

}  // namespace fieldtap::diagnose::inline catalogue
