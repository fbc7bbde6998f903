#include "decoders/codec.h"

#include <array>

#include "decoders/base/error.h"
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
  for (const Codec* codec : all_codecs()) {
    if (codec->protocol == protocol) return *codec;
  }
  throw UserError("there is no decoder for " + std::string(title(protocol)));
}

}  // namespace fieldtap
