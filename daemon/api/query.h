#pragma once

#include <string_view>

#include <google/protobuf/message.h>

#include "daemon/api/routes.h"

namespace fieldtap::api {

inline constexpr std::string_view kJsonType = "application/json";
inline constexpr std::string_view kProtobufType = "application/x-protobuf";

// Fills `message` from a query such as "bus=a&filter.stations=2&filter.stations=5". Values are as
// in protobuf's JSON, without quotes. Throws UserError.
void read_query(std::string_view query, google::protobuf::Message& message);

// The same from the body of a POST, in JSON or protobuf, and otherwise from the query.
void read_request(const HttpRequest& request, google::protobuf::Message& message);

}  // namespace fieldtap::api
