#pragma once

#include <functional>
#include <thread>

#include "daemon/capture/descriptor.h"
#include "daemon/monitor/config.h"

namespace fieldtap::api {

// Throws UserError for a host that does not resolve.
bool is_loopback(const Endpoint& endpoint);

// A TCP port. It is bound apart from being served, so that privileges can be dropped between.
class Listener {
 public:
  // Throws UserError if the port is taken or not permitted.
  Listener(const Endpoint& endpoint, std::string_view purpose);

  // With the port that the system chose, where 0 was asked for.
  const Endpoint& endpoint() const { return endpoint_; }
  int descriptor() const { return socket_.get(); }

  // Hands each new non-blocking socket to `take`, on a thread that ends with the returned object.
  [[nodiscard]] std::jthread accept(std::function<void(Descriptor)> take) const;

 private:
  Endpoint endpoint_;
  Descriptor socket_;
};

}  // namespace fieldtap::api
