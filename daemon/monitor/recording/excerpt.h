#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/monitor/recording/backlog.h"
#include "daemon/monitor/recording/time_span.h"

namespace fieldtap::monitor::inline recording {

// `number` is that of the last valid frame up to this one, or zero where it is not known.
using FrameVisitor =
    std::function<void(const StreamInfo& stream, const Frame& frame, Count number)>;

// Past frames of one bus. Each call visits some more, and returns false once there are none left.
// A damaged file is logged and passed over. Throws UserError for one that goes away meanwhile.
using Excerpt = std::function<bool(const FrameVisitor& visit)>;

Excerpt excerpt_of_chunks(std::vector<ChunkPointer> chunks, TimeSpan span);
Excerpt excerpt_of_files(std::vector<std::string> paths, TimeSpan span);
// With a gap between the two, if both have frames.
Excerpt one_after_another(Excerpt first, Excerpt second);

void visit_chunk(const Chunk& chunk, const TimeSpan& span, const FrameVisitor& visit);

}  // namespace fieldtap::monitor::inline recording
