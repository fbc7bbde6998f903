#include "daemon/cli/options/command.h"

#include <charconv>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::cli::inline options {

std::uint64_t parse_unsigned(std::string_view text) {
  const bool hex = text.starts_with("0x") || text.starts_with("0X");
  std::uint64_t value = 0;
  const auto [rest, error] =
      std::from_chars(text.begin() + (hex ? 2 : 0), text.end(), value, hex ? 16 : 10);
  if (error != std::errc{} || rest != text.end()) {
    throw UserError(fmt::format("'{}' is not a whole number", text));
  }
  return value;
}

}  // namespace fieldtap::cli::inline options
