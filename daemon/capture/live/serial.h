#pragma once

#include <memory>
#include <string>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline live {

// Listens on a serial port, to PROFIBUS itself or to a sniffer, whichever the bytes show. Without
// `options.baud` it tries each rate. The stream is announced at once, and again before its first
// frame if that shows it to be otherwise.
//
// Throws UserError for a port that is absent, busy, not permitted or unable to run at the rate.
// So does pump() once the port has gone.
std::unique_ptr<Source> open_serial(const std::string& path, const InputOptions& options);

}  // namespace fieldtap::capture::inline live
