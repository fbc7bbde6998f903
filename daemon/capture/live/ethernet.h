#pragma once

#include <memory>
#include <string>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline live {

// Listens for BusShark frames on a network interface: one stream for each device that sends them.
// Throws UserError for an interface that is absent, down or not permitted. So does pump() once it
// has gone.
std::unique_ptr<Source> open_interface(const std::string& name, const InputOptions& options);

}  // namespace fieldtap::capture::inline live
