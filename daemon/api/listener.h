#pragma once

#include <functional>
#include <thread>

#include "daemon/base/descriptor.h"
#include "daemon/monitor/config/config.h"

namespace fieldtap::api {

// Throws UserError for a host that does not resolve.
bool is_loopback(const monitor::Endpoint& endpoint);

// A TCP port. It is bound apart from being served, so that privileges can be dropped between.
class Listener {
 public:
  // Throws UserError if the port is taken or not permitted.
  Listener(const monitor::Endpoint& endpoint, std::string_view purpose);

  // With the port that the system chose, where 0 was asked for.
  const monitor::Endpoint& endpoint() const { return endpoint_; }
  int descriptor() const { return socket_.get(); }

  // Hands each new non-blocking socket to `take`, on a thread that ends with the returned object.
  [[nodiscard]] std::jthread accept(std::function<void(base::Descriptor)> take) const;

 private:
  monitor::Endpoint endpoint_;
  base::Descriptor socket_;
};

}  // namespace fieldtap::api
