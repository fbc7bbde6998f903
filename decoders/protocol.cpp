#include "decoders/protocol.h"

#include <algorithm>
#include <array>
#include <cctype>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap {
namespace {

struct ProtocolNames {
  Protocol protocol;
  std::string_view name;
  std::string_view title;
};

constexpr std::array kProtocols{
    ProtocolNames{Protocol::kProfibus, "profibus", "PROFIBUS"},
    ProtocolNames{Protocol::kMvb, "mvb", "MVB"},
    ProtocolNames{Protocol::kH1, "h1", "Foundation Fieldbus H1"},
    ProtocolNames{Protocol::kTokenBus, "token-bus", "IEEE 802.4 token bus"},
};

const ProtocolNames& names_of(Protocol protocol) {
  return kProtocols.at(static_cast<std::size_t>(protocol) - 1);
}

}  // namespace

std::string_view name(Protocol protocol) { return names_of(protocol).name; }

std::string_view title(Protocol protocol) { return names_of(protocol).title; }

Protocol parse_protocol(std::string_view text) {
  const auto fold = [](unsigned char c) { return c == '_' ? '-' : std::tolower(c); };
  for (const auto& entry : kProtocols) {
    if (std::ranges::equal(text, entry.name, {}, fold)) return entry.protocol;
  }
  throw UserError(fmt::format("'{}' is not a bus; use profibus, mvb, h1 or token-bus", text));
}

}  // namespace fieldtap
