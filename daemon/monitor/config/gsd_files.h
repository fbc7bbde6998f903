#pragma once

#include <string>
#include <vector>

#include "decoders/profibus/gsd.h"

namespace fieldtap::monitor::inline config {

// Adds a GSD file, or every *.gs? file in and below a folder. Of two for one ident number, the one
// read first stays; in a folder, English comes first. Returns warnings, and throws UserError if
// `path` gives no device at all.
std::vector<std::string> load_gsd(const std::string& path, profibus::GsdLibrary& library);

}  // namespace fieldtap::monitor::inline config
