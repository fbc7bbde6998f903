#pragma once

#include <vector>

#include "decoders/line/line_code.h"

namespace fieldtap::capture::logic {

// Appends where bit `bit` of the samples changes, counting the first sample as tick `first`.
// `high` is the level before them, and becomes the level of the last.
void find_edges(Bytes samples, int bit, line::Tick first, bool& high, std::vector<line::Tick>& out);
// The same without vector instructions.
void find_edges_scalar(Bytes samples, int bit, line::Tick first, bool& high,
                       std::vector<line::Tick>& out);

}  // namespace fieldtap::capture::logic
