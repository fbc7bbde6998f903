#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "daemon/capture/io/byte_input.h"
#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline io {

// A file that is being read. It outlives its Source.
struct OpenFile {
  ByteInput& input;
  const InputOptions& options;

  // What the readers of packet captures leave for open_files.

  // Packets that gave no frames, by what they are: "link type 1 (EN10MB, Ethernet)".
  std::map<std::string, std::uint64_t> foreign_packets{};
  // For a rotated recording, the stamp of each stream's last frame in the file before.
  std::map<StreamId, Time> follows{};
  // The part ended in a cut or damaged record, so the next one cannot continue it.
  bool broke_off = false;
};

// One kind of file. open_files adds progress, the warning for a cut gzip stream, the error for a
// file that gave no frames (the source's last warning, if it gave one), and the joining of files.
struct Format {
  // How much of a file `recognises` sees. It sees less of a short file or a slow pipe.
  static constexpr std::size_t kHeadSize = 64 * 1024;

  // For a text format, pass `head` through to_utf8.
  bool (*recognises)(Bytes head, const InputOptions& options);
  // Nothing of the input has been consumed. Waiting for more of it belongs in pump().
  std::unique_ptr<Source> (*open)(OpenFile& file);
};

}  // namespace fieldtap::capture::inline io
