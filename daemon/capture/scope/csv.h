#pragma once

#include "daemon/capture/io/format.h"

namespace fieldtap::capture::scope {

// An oscilloscope's table of volts. docs/signal.md lists the layouts.
Format csv_format();

}  // namespace fieldtap::capture::scope
