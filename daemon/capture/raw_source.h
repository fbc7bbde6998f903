#pragma once

#include <memory>

#include "daemon/capture/format.h"

namespace fieldtap {

// What a serial port gave, saved as it came.
std::unique_ptr<Source> open_raw_bytes(OpenFile& file);

}  // namespace fieldtap
