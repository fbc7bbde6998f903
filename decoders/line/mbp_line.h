#pragma once

#include "decoders/line/line_code.h"

// The Manchester line of IEC 61158-2, which two buses share. A frame's time is one octet before
// its start delimiter, however long its preamble.
namespace fieldtap::line {

const LineCode& h1_line_code();
const LineCode& pa_line_code();

}  // namespace fieldtap::line
