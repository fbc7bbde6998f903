#pragma once

#include "decoders/codec.h"

namespace fieldtap::token_bus {

const Codec& codec();

}  // namespace fieldtap::token_bus
