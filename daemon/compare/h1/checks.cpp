#include "daemon/compare/h1/checks.h"

#include <algorithm>

#include "daemon/measure/h1/tracker.h"

namespace fieldtap::compare::h1 {
namespace {

// The steps of the token's priority show the target rotation better than any stop in sending.
std::optional<TtrEstimate> ttr_from_priorities(const measure::Measurements& measurements) {
  const auto* const link = std::any_cast<measure::h1::Detail>(&measurements.detail);
  if (link == nullptr || !measurements.learnt_ttr || measurements.stream.timing != Timing::kExact)
    return estimate_common_ttr(measurements);
  const auto [low, high] = std::minmax(*link->ttr_above, *link->ttr_at_most);
  return TtrEstimate{low, high};
}

}  // namespace

BusChecks bus_checks() { return {.protocol = Protocol::kH1, .estimate_ttr = ttr_from_priorities}; }

}  // namespace fieldtap::compare::h1
