#pragma once

#include <memory>
#include <optional>

#include "daemon/api/connection.h"
#include "daemon/api/gate.h"
#include "daemon/api/listener.h"

namespace fieldtap::api {

// Serves for as long as it lives. Its end waits for the requests that are running.
class Service {
 public:
  virtual ~Service() = default;
};

std::unique_ptr<Service> serve_grpc(const Listener& listener, const monitor::ApiConfig& config,
                                    const Secrets& secrets, monitor::Backend& backend, Gate& gate);
std::unique_ptr<Service> serve_http(const Listener& listener, const monitor::ApiConfig& config,
                                    const TlsContext* tls, monitor::Backend& backend, Gate& gate);

// gRPC and HTTP over one backend.
class Server {
 public:
  // Reads the token and the key, and binds both ports: all that may need privileges. Throws
  // UserError.
  explicit Server(const monitor::ApiConfig& config);

  // Answers for as long as the result lives, and logs the addresses. It can be called once.
  [[nodiscard]] std::unique_ptr<Service> start(monitor::Backend& backend);
  // Reads a new token and new host names, and returns what puts them in force. Throws UserError.
  std::function<void()> prepare_reload(const monitor::ApiConfig& config);

 private:
  monitor::ApiConfig config_;
  Secrets secrets_;
  std::optional<TlsContext> tls_;
  Gate gate_;
  Listener grpc_port_;
  Listener http_port_;
};

}  // namespace fieldtap::api
