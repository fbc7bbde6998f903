#pragma once

#include <cstdint>
#include <string>

#include "daemon/base/descriptor.h"

namespace fieldtap::capture::inline live {

// Connects over TCP, within two seconds once the name is resolved. Reading fails some seconds after
// the peer has vanished, even if nothing is ever written. Throws UserError with the bare cause.
base::Descriptor connect_to(const std::string& host, std::uint16_t port);

// Whether the peer of such a connection has sent data or answered a probe in the last two seconds.
bool peer_answers(int socket);

}  // namespace fieldtap::capture::inline live
