#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "decoders/base/error.h"

namespace fieldtap::base {

// An impossible value. The file's reader turns `line` and `key` into the place in the file.
class KeyError : public UserError {
 public:
  KeyError(std::uint32_t table_line, std::string_view key_name, const std::string& text)
      : UserError(text), line(table_line), key(key_name) {}

  std::uint32_t line;    // of the table that holds the key
  std::string_view key;  // a literal
};

}  // namespace fieldtap::base
