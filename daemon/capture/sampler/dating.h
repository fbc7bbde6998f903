#pragma once

#include <functional>
#include <memory>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline sampler {

// Puts the frames of logic samples that come in real time on the wall clock. `sampled` says how far
// the samples have come; without it, the frames themselves must show that.
std::unique_ptr<Source> dated(std::unique_ptr<Source> source, std::function<Time()> sampled = {});

}  // namespace fieldtap::capture::inline sampler
