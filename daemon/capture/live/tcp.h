#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline live {

// Listens to a serial-to-Ethernet converter as to a port, and never sends it a byte. `options.baud`
// is the rate of its serial side, and must be set.
//
// Throws UserError for one that cannot be reached, turns us away or speaks telnet. So does pump()
// once it has gone.
std::unique_ptr<Source> open_tcp(const std::string& host, std::uint16_t port,
                                 const std::string& name, const InputOptions& options);

}  // namespace fieldtap::capture::inline live
