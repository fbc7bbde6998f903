#pragma once

#include <span>

#include "daemon/capture/io/format.h"

namespace fieldtap::capture {

// In the order in which they are tried. The last takes anything.
std::span<const Format> all_formats();

}  // namespace fieldtap::capture
