#pragma once

#include "decoders/codec.h"

namespace fieldtap::profibus {

// A frame's bytes run from its start delimiter to its end delimiter, as in link type 257.
const Codec& codec();

}  // namespace fieldtap::profibus
