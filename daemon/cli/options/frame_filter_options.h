#pragma once

#include "daemon/cli/options/command.h"
#include "daemon/report/render/frame_view.h"

namespace fieldtap::cli::inline options {

// --station, --kind and --damaged.
void declare_frame_filter(Arguments& arguments, report::FrameFilter& filter);

}  // namespace fieldtap::cli::inline options
