#pragma once

#include "daemon/cli/command.h"
#include "daemon/report/frame_view.h"

namespace fieldtap::cli {

// --station, --kind and --damaged.
void declare_frame_filter(Arguments& arguments, FrameFilter& filter);

}  // namespace fieldtap::cli
