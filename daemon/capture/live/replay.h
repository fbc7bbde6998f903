#pragma once

#include <memory>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline live {

// Delivers each frame when its stamp falls due, `speed` times as fast as it was captured, with
// heartbeats between. The time in a gap is skipped. Frames without stamps follow each other at the
// bit rate, or at once where that is unknown.
std::unique_ptr<Source> paced(std::unique_ptr<Source> source, double speed);

}  // namespace fieldtap::capture::inline live
