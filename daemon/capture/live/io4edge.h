#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline live {

struct Io4edgeAddress {
  std::string host;
  std::uint16_t port = 10000;

  // Reads "host", "host:port" or "[::1]:port". Throws UserError.
  static Io4edgeAddress parse(std::string_view text);
};

// Streams from an io4edge MVB sniffer. Throws UserError where it cannot be reached in a few
// seconds. So does pump() once the connection is lost or dead; open it again then.
std::unique_ptr<Source> open_io4edge(const std::string& address, const InputOptions& options);

}  // namespace fieldtap::capture::inline live
