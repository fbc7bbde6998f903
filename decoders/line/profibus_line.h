#pragma once

#include "decoders/line/line_code.h"

namespace fieldtap::line {

// RS-485: characters of a start bit, eight data bits, even parity and a stop bit.
const LineCode& profibus_line_code();

}  // namespace fieldtap::line
