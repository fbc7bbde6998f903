#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace fieldtap::capture {

struct ListedFile {
  std::string path;
  bool in_folder = false;  // it was not named itself, so it need not be a capture

  // For a file of the recorder, named STEM.NUMBER.TIME.pcapng.
  std::string stem{};
  std::optional<std::uint64_t> number{};
  bool kept = false;  // a copy of the seconds around a trigger
};

// Puts a folder's files in its place, with those under kept/, and leaves out a history file that
// stands among others. Throws UserError.
std::vector<ListedFile> list_files(const std::vector<std::string>& paths);

}  // namespace fieldtap::capture
