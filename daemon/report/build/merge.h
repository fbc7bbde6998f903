#pragma once

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

// Adds the report of a later span of the same bus to `into`, which may be empty, by the rule that
// each field declares (see merge.proto). Call conclude() after the last. Quantiles survive only if
// every part has its histograms.
void merge(v1::Bus& into, const v1::Bus& later);

void strip_histograms(v1::Bus& bus);

}  // namespace fieldtap::report::inline build
