#pragma once

#include <optional>

#include "daemon/compare/assessment.h"

namespace fieldtap::compare {

// Needs the comparisons, the fit and its prediction.
std::optional<TtrAdvice> advise_ttr(const Evidence& evidence, const Assessment& assessment);

}  // namespace fieldtap::compare
