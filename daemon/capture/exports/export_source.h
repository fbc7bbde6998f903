#pragma once

#include "daemon/capture/io/format.h"

namespace fieldtap::capture::inline exports {

// Text in which another tool lists the bytes or telegrams that it has decoded.
Format export_format();

}  // namespace fieldtap::capture::inline exports
