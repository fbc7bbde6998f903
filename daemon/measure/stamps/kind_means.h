#pragma once

#include "daemon/measure/stamps/pause_fit.h"

namespace fieldtap::measure::inline stamps {

// Fits the mean of each kind that the stretch has, by generalised least squares with the weights of
// the tracked `legs`. Where the reads cannot tell kinds apart, they keep close to their family.
// Returns the variance that the errors of the means give to a frame's place.
double fit_kind_means(const Stretch& stretch, std::span<const Leg> legs, std::span<KindFit> kinds);

}  // namespace fieldtap::measure::inline stamps
