#pragma once

// Reads a report's fields by name, for the renderers that are driven by a table.

#include <optional>
#include <string>
#include <string_view>

#include <google/protobuf/message.h>

namespace fieldtap::report::inline build {

// A path has dots for nested messages. Both give nothing where a part of it is absent.
std::optional<double> number_at(const google::protobuf::Message& message, std::string_view path);
const google::protobuf::Message* message_at(const google::protobuf::Message& message,
                                            std::string_view path);

// "token_lost" for EVENT_KIND_TOKEN_LOST; nothing for the unspecified value.
std::string enum_word(const google::protobuf::EnumDescriptor& type, int value);

}  // namespace fieldtap::report::inline build
