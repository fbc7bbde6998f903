#pragma once

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

// Adds the report of a later span of the same bus to `into`, which may be empty. Call conclude()
// after the last. Quantiles survive only if every part has its histograms.
//
// It works by reflection, so a new field needs no code here if it follows these rules:
// - A plain uint64 is a counter, and adds up. An optional one is state.
// - A double that adds up, such as `busy_us`, must be listed in merge.cpp.
// - A Summary pools. Elsewhere a double named min_* or max_* is an extreme, and one named *mean* is
//   weighted by the nearest `count` or `messages`.
// - Repeated messages join by their key fields, such as `address`; merge.cpp lists those.
// - Anything else is state, and the latest that is set wins.
void merge(v1::Bus& into, const v1::Bus& later);

void strip_histograms(v1::Bus& bus);

}  // namespace fieldtap::report
