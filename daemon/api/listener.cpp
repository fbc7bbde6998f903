#include "daemon/api/listener.h"

#include <cerrno>
#include <memory>

#include <fmt/format.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include "daemon/base/log.h"
#include "decoders/base/error.h"

namespace fieldtap::api {
namespace {

constexpr int kAcceptPollMs = 100;

using Resolved = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

Resolved resolve(const monitor::Endpoint& endpoint) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  const char* const host = endpoint.host == "localhost" ? "127.0.0.1" : endpoint.host.c_str();
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host, std::to_string(endpoint.port).c_str(), &hints, &found)) {
    throw UserError(fmt::format("{}: {}; give an address of this machine, such as 127.0.0.1",
                                endpoint.text(), gai_strerror(error)));
  }
  return {found, &freeaddrinfo};
}

std::string_view bind_remedy(int error) {
  if (error == EADDRINUSE) return "stop the program that has the port, or choose another";
  if (error == EACCES) return "choose a port above 1023";
  return "give an address of this machine";
}

void switch_on(int socket, int level, int option) {
  const int on = 1;
  setsockopt(socket, level, option, &on, sizeof on);
}

}  // namespace

bool is_loopback(const monitor::Endpoint& endpoint) {
  const Resolved address = resolve(endpoint);
  if (address->ai_family == AF_INET6) {
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<sockaddr_in6*>(address->ai_addr)->sin6_addr);
  }
  const in_addr ip = reinterpret_cast<sockaddr_in*>(address->ai_addr)->sin_addr;
  return ntohl(ip.s_addr) >> 24 == IN_LOOPBACKNET;
}

Listener::Listener(const monitor::Endpoint& endpoint, std::string_view purpose)
    : endpoint_(endpoint) {
  const Resolved address = resolve(endpoint);
  socket_ =
      base::Descriptor(socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  switch_on(socket_.get(), SOL_SOCKET, SO_REUSEADDR);
  if (bind(socket_.get(), address->ai_addr, address->ai_addrlen) != 0 ||
      listen(socket_.get(), SOMAXCONN) != 0) {
    const int error = errno;
    throw UserError(fmt::format("cannot listen for {} on {}: {}; {}", purpose, endpoint.text(),
                                base::describe_errno(error), bind_remedy(error)));
  }
  // The port lies at the same place in both families' addresses.
  sockaddr_in6 bound{};
  socklen_t size = sizeof bound;
  getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&bound), &size);
  endpoint_.port = ntohs(bound.sin6_port);
}

std::jthread Listener::accept(std::function<void(base::Descriptor)> take) const {
  return std::jthread([port = socket_.get(), take = std::move(take)](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      pollfd ready{.fd = port, .events = POLLIN};
      if (poll(&ready, 1, kAcceptPollMs) <= 0) continue;
      const int client = accept4(port, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
      if (client >= 0) {
        switch_on(client, IPPROTO_TCP, TCP_NODELAY);
        switch_on(client, SOL_SOCKET, SO_KEEPALIVE);
        take(base::Descriptor(client));
      } else if (errno != EAGAIN && errno != ECONNABORTED) {
        base::log_warning("access", "cannot accept a connection: " + base::describe_errno(errno));
        std::this_thread::sleep_for(std::chrono::milliseconds{kAcceptPollMs});
      }
    }
  });
}

}  // namespace fieldtap::api
