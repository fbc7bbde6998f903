#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "decoders/shape.h"

// A frame's Shape has a comment of its own in a recording, which a reader that does not know it
// passes over. docs/signal.md lists its numbers.
namespace fieldtap::capture::inline pcap::pcapng {

void append_shape_note(std::string& comment, const Shape& shape);
// Empty for a comment that is not wholly such a note.
std::optional<Shape> parse_shape_note(std::string_view comment);

}  // namespace fieldtap::capture::inline pcap::pcapng
