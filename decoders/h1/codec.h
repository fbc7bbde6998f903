#pragma once

#include "decoders/codec.h"

namespace fieldtap::h1 {

const Codec& codec();

}  // namespace fieldtap::h1
