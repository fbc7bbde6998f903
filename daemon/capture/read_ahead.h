#pragma once

#include <memory>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture {

// Reads and decodes `source` on a thread of its own, a few batches ahead of the caller. The
// caller's sink gets the same calls in the same order, and any error after what came before it.
std::unique_ptr<Source> read_ahead(std::unique_ptr<Source> source);

}  // namespace fieldtap::capture
