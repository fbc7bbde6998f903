#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/capture/source.h"

namespace fieldtap {

// Reads the files as one recording, in time order. "-" is standard input. Formats are recognised
// by content. Throws UserError.
std::unique_ptr<Source> open_files(const std::vector<std::string>& paths,
                                   const InputOptions& options);

}  // namespace fieldtap
