#pragma once

#include "decoders/codec.h"

namespace fieldtap::mvb {

// decoders/mvb/telegram.h gives the layout of a frame's bytes.
const Codec& codec();

}  // namespace fieldtap::mvb
