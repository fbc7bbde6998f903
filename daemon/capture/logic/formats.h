#pragma once

#include "daemon/capture/io/format.h"

// The files of logic analyzers. docs/logic-samples.md describes them.
namespace fieldtap::capture::logic {

Format vcd_format();
Format csv_format();
// Takes anything for which the user gave a sample rate.
Format raw_format();

}  // namespace fieldtap::capture::logic
