#pragma once

#include "daemon/capture/io/format.h"

namespace fieldtap::capture {

// A sigrok session: its logic channels, or its analog ones where those are asked for or the logic
// ones carry no bus.
Format sigrok_format();

}  // namespace fieldtap::capture
