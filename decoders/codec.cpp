#include "decoders/codec.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/h1/codec.h"
#include "decoders/mvb/codec.h"
#include "decoders/profibus/codec.h"
#include "decoders/token_bus/codec.h"

namespace fieldtap {

std::span<const Codec* const> all_codecs() {
  static const std::array codecs{
      &profibus::codec(),
      &mvb::codec(),
      &h1::codec(),
      &token_bus::codec(),
  };
  return codecs;
}

const Codec& codec_for(Protocol protocol) {
  return *all_codecs()[static_cast<std::size_t>(protocol) - 1];
}

const BusTraits& traits(Protocol protocol) { return codec_for(protocol).traits; }

std::string address_text(Protocol protocol, Address address) {
  const auto write = traits(protocol).write_address;
  return write != nullptr ? write(address) : std::to_string(number(address));
}

std::string protocol_names() {
  std::string text;
  for (const Codec* codec : all_codecs()) {
    if (!text.empty()) text += codec == all_codecs().back() ? " or " : ", ";
    text += codec->traits.name;
  }
  return text;
}

Protocol parse_protocol(std::string_view text) {
  const auto fold = [](char c) { return c == '_' ? '-' : to_lower(c); };
  for (const Codec* codec : all_codecs()) {
    if (std::ranges::equal(text, codec->traits.name, {}, fold)) return codec->protocol;
  }
  throw UserError(fmt::format("'{}' is not a bus; use {}", text, protocol_names()));
}

}  // namespace fieldtap
