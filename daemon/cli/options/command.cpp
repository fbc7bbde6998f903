#include "daemon/cli/options/command.h"

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/parse.h"

namespace fieldtap::cli::inline options {

std::uint64_t parse_unsigned(std::string_view text) {
  const bool hex = text.starts_with("0x") || text.starts_with("0X");
  if (const auto value = parse_number<std::uint64_t>(text.substr(hex ? 2 : 0), hex ? 16 : 10))
    return *value;
  throw UserError(fmt::format("'{}' is not a whole number", text));
}

}  // namespace fieldtap::cli::inline options
