#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/capture/io/source.h"

namespace fieldtap::capture {

// Reads the files as one recording, in time order. "-" is standard input, and a folder stands for
// its files. Formats are recognised by content. Throws UserError.
std::unique_ptr<Source> open_files(const std::vector<std::string>& paths,
                                   const InputOptions& options);

// Whether a regular file is a pcap or pcapng that is not packed. Throws UserError.
bool is_plain_capture(const std::string& path);

// Like open_files(), for the content of one file. `name` stands in messages.
std::unique_ptr<Source> open_memory(std::string name, ByteVector content,
                                    const InputOptions& options);

}  // namespace fieldtap::capture
