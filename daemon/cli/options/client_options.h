#pragma once

#include "daemon/api/client.h"
#include "daemon/cli/options/command.h"

namespace fieldtap::cli::inline options {

// --grpc, --token-file, --tls and --tls-authority, for a command that talks to a daemon.
inline void declare_client_options(Arguments& arguments, api::ClientOptions& options) {
  arguments.option("--grpc", "HOST:PORT", store(options.address, monitor::Endpoint::parse),
                   "The daemon's gRPC address (127.0.0.1:50051)");
  arguments.option("--token-file", "FILE", store(options.token_file),
                   "The daemon's token; otherwise FIELDTAP_TOKEN is used");
  arguments.flag("--tls", options.tls, "Use TLS, trusting the system's authorities");
  arguments.option("--tls-authority", "FILE", store(options.tls_authority),
                   "Use TLS, trusting this PEM certificate");
}

}  // namespace fieldtap::cli::inline options
