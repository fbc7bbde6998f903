#pragma once

#include "daemon/compare/assessment.h"

namespace fieldtap::compare {

// Needs the comparisons, the fit and its prediction.
void add_advice(const Evidence& evidence, Assessment& assessment);

}  // namespace fieldtap::compare
