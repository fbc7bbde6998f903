#pragma once

// Makes one stream of the two sides of a dual bus: in time order, each frame with its line. A side
// whose sniffer is away gets one gap where that begins and another where it ends.

#include <functional>
#include <memory>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture {

// For two recordings. Without `b`, `a` must hold two streams, or one whose frames name their line.
std::unique_ptr<Source> join_sides(std::unique_ptr<Source> a, std::unique_ptr<Source> b = nullptr);

// For two live sources. Each is read on a thread of its own, and opened again whenever it fails.
// pump() throws UserError while both are away.
using SourceOpener = std::function<std::unique_ptr<Source>()>;
std::unique_ptr<Source> join_live_sides(SourceOpener a, SourceOpener b);

}  // namespace fieldtap::capture
