#pragma once

#include <functional>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

// Adds the report of a later span of the same bus to `into`, which may be empty, by the rule that
// each field declares (see merge.proto). Call conclude() after the last. Quantiles survive only if
// every part has its histograms.
void merge(v1::Bus& into, const v1::Bus& later);
// The same in two steps, which is quicker for many parts: the second works out the quantiles.
void merge_more(v1::Bus& into, v1::Bus later);
void finish_merge(v1::Bus& bus);

void for_each_summary(v1::Bus& bus, const std::function<void(v1::Summary&)>& visit);
void strip_histograms(v1::Bus& bus);

}  // namespace fieldtap::report::inline build
