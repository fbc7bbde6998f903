#pragma once

#include <string>

#include <google/protobuf/message.h>

namespace fieldtap::report::inline render {

enum class JsonStyle : std::uint8_t { kIndented, kOneLine };

// Protobuf's own mapping, with field names as written and zeros kept. It ends in a newline.
std::string to_json(const google::protobuf::Message& message,
                    JsonStyle style = JsonStyle::kIndented);

}  // namespace fieldtap::report::inline render
