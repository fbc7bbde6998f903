#pragma once

#include <functional>
#include <utility>

#include "daemon/monitor/history/api_error.h"

namespace fieldtap::monitor {

// While one lives, its thread answers one request, and long work can ask whether that is given up:
// the client has gone, or the daemon is stopping.
class RequestScope {
 public:
  using GivenUp = std::function<bool()>;

  explicit RequestScope(GivenUp given_up) : outer_(std::exchange(current(), std::move(given_up))) {}
  ~RequestScope() { current() = std::move(outer_); }
  RequestScope(const RequestScope&) = delete;
  RequestScope& operator=(const RequestScope&) = delete;

  // Empty outside a request. Any thread may call the copy while the scope lasts.
  static GivenUp given_up() { return current(); }
  // Throws ApiError if it is given up.
  static void check() {
    if (current() && current()())
      throw ApiError(ApiError::Code::kUnavailable, "the request was given up");
  }

 private:
  static GivenUp& current() {
    thread_local GivenUp given_up;
    return given_up;
  }

  GivenUp outer_;
};

}  // namespace fieldtap::monitor
