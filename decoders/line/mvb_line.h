#pragma once

#include "decoders/line/line_code.h"

namespace fieldtap::line {

// Manchester code at 1.5 Mbit/s, in either polarity and with either idle level.
const LineCode& mvb_line_code();

}  // namespace fieldtap::line
