#pragma once

#include <memory>

#include "daemon/capture/io/format.h"

namespace fieldtap::capture::inline text {

// Any text: whether it holds hex shows only on reading.
bool is_hex_text(Bytes head);
std::unique_ptr<Source> open_hex_text(OpenFile& file);

}  // namespace fieldtap::capture::inline text
