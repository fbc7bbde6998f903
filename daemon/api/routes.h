#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/api/gate.h"

namespace fieldtap::api {

struct HttpRequest {
  std::string method;
  std::string path;
  std::string query;  // as it came, without the question mark
  std::string accept;
  std::string authorization;
  std::string content_type;
  std::string body;
};

struct HttpResponse {
  unsigned status = 200;
  std::string content_type;
  std::string body;
  // These replace the server's own of the same name.
  std::vector<std::pair<std::string, std::string>> headers;
  // If set, the body comes from here.
  monitor::Feed<std::string> feed;
};

// Finds the route, checks the token and runs it. A failure becomes a response.
HttpResponse answer(const HttpRequest& request, monitor::Backend& backend, Gate& gate);

// The body is {"error": text}.
HttpResponse error_response(unsigned status, std::string_view text);

}  // namespace fieldtap::api
