#include "daemon/api/server.h"

#include <fmt/format.h>

namespace fieldtap::api {
namespace {

struct BothPorts final : Service {
  explicit BothPorts(Gate& shared) : gate(shared) {}
  ~BothPorts() override { gate.close(); }

  Gate& gate;
  std::unique_ptr<Service> grpc;
  std::unique_ptr<Service> http;
};

}  // namespace

Server::Server(const monitor::ApiConfig& config)
    : config_(config),
      secrets_(load_secrets(config)),
      gate_(config, secrets_),
      grpc_port_(config.grpc, "gRPC"),
      http_port_(config.http, "HTTP") {
  if (!secrets_.key.empty()) tls_.emplace(config);
}

std::unique_ptr<Service> Server::start(monitor::Backend& backend) {
  auto ports = std::make_unique<BothPorts>(gate_);
  ports->grpc = serve_grpc(grpc_port_, config_, secrets_, backend, gate_);
  ports->http = serve_http(http_port_, config_, tls_ ? &*tls_ : nullptr, backend, gate_);
  if (!tls_ && !secrets_.token.empty() &&
      !(is_loopback(config_.grpc) && is_loopback(config_.http))) {
    base::log_warning("api", "the token crosses the network in the clear; set up TLS");
  }
  base::log_info("api", "gRPC on " + grpc_port_.endpoint().text());
  base::log_info(
      "api", fmt::format("HTTP on {}://{}", tls_ ? "https" : "http", http_port_.endpoint().text()));
  return ports;
}

std::function<void()> Server::prepare_reload(const monitor::ApiConfig& config) {
  // The ports stay as they are bound, so it is they that decide whether a token is needed. The key
  // is not read again, since the privileges for that may be gone.
  monitor::ApiConfig next = config_;
  next.token_file = config.token_file;
  next.allow_anonymous = config.allow_anonymous;
  next.hosts = config.hosts;
  monitor::ApiConfig without_tls = next;
  without_tls.tls_certificate = without_tls.tls_key = "";
  return [this, next, whole = next == config, secrets = load_secrets(without_tls)] {
    gate_.update(next, secrets);
    if (!whole) base::log_warning("api", "addresses, TLS and limits change only at a restart");
  };
}

}  // namespace fieldtap::api
