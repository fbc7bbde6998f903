#pragma once

#include <cstddef>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include <toml++/toml.h>

// What scenario and config files share.
namespace fieldtap::base {

// The TOML library follows dotted keys by recursion, and does not bound it.
struct TomlLimits {
  std::size_t dots_in_line = 0;
  // The depths add up where such keys hold arrays or tables that go on over further lines.
  std::size_t dots_before_brackets = std::numeric_limits<std::size_t>::max();
};

// Parses a file in any usual text encoding, and adds a warning for each value that may not say
// what was meant. Throws UserError.
toml::table read_toml(std::string_view bytes, std::string_view source, const TomlLimits& limits,
                      std::vector<std::string>& warnings);

// Throws UserError, which starts with `source` and with the line unless that is zero.
[[noreturn]] void fail_in_file(std::string_view source, std::size_t line, std::string_view cause);

}  // namespace fieldtap::base
