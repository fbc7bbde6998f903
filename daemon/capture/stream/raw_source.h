#pragma once

#include <memory>

#include "daemon/capture/io/format.h"

namespace fieldtap::capture::inline stream {

// What a serial port gave, saved as it came.
std::unique_ptr<Source> open_raw_bytes(OpenFile& file);

}  // namespace fieldtap::capture::inline stream
